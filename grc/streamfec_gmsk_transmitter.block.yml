id: streamfec_gmsk_transmitter
label: GMSK Packet Transmitter
category: '[StreamFEC]/Modem'
flags: [python]

parameters:
-   id: samples_per_symbol
    label: Samples per Symbol
    dtype: int
    default: '4'
-   id: amplitude
    label: Amplitude
    dtype: real
    default: '1.0'
-   id: continuous
    label: Between Packets
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [Zeros, Nothing]
-   id: max_queue
    label: Max Queue
    dtype: int
    default: '256'
    hide: part
-   id: buffered
    label: Buffer (symbols)
    dtype: int
    default: '1024'
    hide: part

inputs:
-   domain: message
    id: in

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: stats
    optional: true

asserts:
- ${ 4 <= samples_per_symbol <= 256 }
- ${ amplitude > 0 }
- ${ max_queue >= 0 }
- ${ 1024 <= buffered <= 16384 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.gmsk_transmitter(
            samples_per_symbol=${samples_per_symbol}, amplitude=${amplitude}, continuous=${continuous},
            max_queue=${max_queue}, buffered=${buffered})

documentation: >-
    Sends PDUs of up to 65,535 bytes as GMSK bursts, one bit to a symbol. Each gains 40 bytes of preamble,
    length and CRC.


    Between Packets: a radio or a Throttle needs Zeros.


    Buffer: a packet waits behind at most twice this many symbols of zeros. Raise it if a radio underruns.


    Max Queue: beyond this many waiting PDUs the oldest are dropped and counted; 0 means no limit.

file_format: 1
