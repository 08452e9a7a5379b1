id: streamfec_gmsk_receiver
label: GMSK Packet Receiver
category: '[StreamFEC]/2 Modem'
flags: [python]

parameters:
-   id: samples_per_symbol
    label: Samples per Symbol
    dtype: int
    default: '4'
-   id: pass_damaged
    label: Failed CRC
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Drop, Pass on]
-   id: samp_rate
    label: Sample Rate
    dtype: real
    default: '0'

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: message
    id: out
-   domain: message
    id: stats
    optional: true
-   domain: message
    id: time
    optional: true

asserts:
- ${ 4 <= samples_per_symbol <= 256 }
- ${ samp_rate >= 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.gmsk_receiver(
            samples_per_symbol=${samples_per_symbol}, pass_damaged=${pass_damaged}, samp_rate=${samp_rate})

documentation: >-
    Receives the bursts of a GMSK Packet Transmitter, at any level, and gives a PDU for each that passes its
    CRC. The GMSK Coherent Receiver does the same with less signal.


    Failed CRC: pass these frames on, marked crc_failed, to a decoder that has an inner code or checked
    symbols, or to a Damage Recorder. A decoder with its check on never takes them for good ones.


    Sample Rate: unless 0, each PDU has the rx_time of its end, counted in samples from 0 or from the input's
    last rx_time tag, and the time port gives the seconds every 2 ms of samples. Wired to one input, out and
    time keep the order of time.


    The carrier may be off by 15% of the symbol rate, and the clock by 500 ppm.

file_format: 1
