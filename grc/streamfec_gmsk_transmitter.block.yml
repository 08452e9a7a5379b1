id: streamfec_gmsk_transmitter
label: GMSK Packet Transmitter
category: '[StreamFEC]/2 Modem'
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
-   id: beat
    label: Beat (symbols)
    dtype: int
    default: '0'
    hide: ${ 'none' if beat else 'part' }
-   id: samp_rate
    label: Sample Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if samp_rate else 'part' }

inputs:
-   domain: message
    id: in
-   domain: message
    id: time
    optional: true
    hide: ${ not samp_rate }

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: stats
    optional: true
-   domain: message
    id: time
    optional: true
    hide: ${ not samp_rate }

asserts:
- ${ 4 <= samples_per_symbol <= 256 }
- ${ amplitude > 0 }
- ${ samp_rate == 0 or (samp_rate > 0 and continuous) }
- ${ max_queue >= 0 }
- ${ 1024 <= buffered <= 16384 }
- ${ 0 <= beat <= 2**20 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.gmsk_transmitter(
            samples_per_symbol=${samples_per_symbol}, amplitude=${amplitude}, continuous=${continuous},
            max_queue=${max_queue}, buffered=${buffered}, beat=${beat}, samp_rate=${samp_rate})

documentation: >-
    Sends PDUs of up to 65,535 bytes as GMSK bursts, one bit to a symbol. Each gains 40 bytes of preamble,
    length and CRC.


    Between Packets: a radio or a Throttle needs Zeros.


    Buffer: a packet waits behind at most twice this many symbols of zeros. Raise it if a radio underruns.


    Beat: unless 0, bursts start only at multiples of this many symbols, so that a GMSK Coherent Receiver can
    follow them through a fade. Send a PDU for every beat.


    Max Queue: beyond this many waiting PDUs the oldest are dropped and counted; 0 means no limit.


    Sample Rate: unless 0, the samples sent are the clock. Wire the time output to a Link Test Source or a
    Timed Encoder whose Clock is Samples, and on from there back to the time input. Each burst then starts at
    its frame's own time, and no queue can build up behind a radio.

file_format: 1
