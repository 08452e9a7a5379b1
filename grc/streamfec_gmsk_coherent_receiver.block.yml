id: streamfec_gmsk_coherent_receiver
label: GMSK Coherent Receiver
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
    hide: ${ 'none' if samp_rate else 'part' }
-   id: frame_size
    label: Frame Size (bytes)
    dtype: int
    default: '0'
    hide: ${ 'none' if frame_size else 'part' }
-   id: beat
    label: Beat (symbols)
    dtype: int
    default: '0'
    hide: ${ 'none' if beat else 'part' }

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: message
    id: out
    optional: true
-   domain: message
    id: soft
    optional: true
-   domain: message
    id: time
    optional: true
-   domain: message
    id: stats
    optional: true

asserts:
- ${ 4 <= samples_per_symbol <= 256 }
- ${ samp_rate >= 0 }
- ${ 0 <= frame_size <= 65535 }
- ${ beat == 0 or frame_size > 0 }
- ${ beat == 0 or 8 * (frame_size + 40) <= beat <= 2**20 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.gmsk_coherent_receiver(
            samples_per_symbol=${samples_per_symbol}, pass_damaged=${pass_damaged}, samp_rate=${samp_rate},
            frame_size=${frame_size}, beat=${beat})

documentation: >-
    Receives the bursts of a GMSK Packet Transmitter, at any level. On out, it gives a PDU for each that passes
    its CRC. On soft, it gives every burst as floats: the packet's log-likelihood ratios, positive for a 1.


    Failed CRC: pass these frames to out as well, marked crc_failed, for a decoder that has an inner code or
    checked symbols, or for a Damage Recorder.


    Sample Rate: unless 0, each PDU has the rx_time of its end, counted in samples from 0 or from the input's
    last rx_time tag, and the time port gives the seconds every 2 ms of samples. Wired to one input, out and
    time keep the order of time.


    Frame Size: unless 0, the length of every packet. A fade can then not damage the length.


    Beat: the transmitter's, unless 0. Every beat then gives soft values, even if its sync word was missed,
    until 256 in a row have been. It needs a Frame Size.


    The carrier may be off by 15% of the symbol rate, and the clock by 500 ppm.


    It needs no gain control. It has no equaliser, and needs a modulation index of exactly 0.5, as our
    transmitter has.

file_format: 1
