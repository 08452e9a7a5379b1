id: streamfec_timed_sync_decoder
label: Timed Sync Decoder
category: '[StreamFEC]/1 Timed Link'
flags: [python]

parameters:
-   id: packet_size
    label: Packet Size (bytes)
    dtype: int
    default: '200'
-   id: frame_size
    label: Frame Size (bytes)
    dtype: int
    default: '400'
-   id: packet_rate
    label: Packets per Second
    dtype: real
    default: '100'
-   id: latency
    label: >-
        ${ 'Latency of %g ms, in s' % (1000 * latency)
        if isinstance(latency, float) and 0 < latency < 1 else 'Latency (s)' }
    dtype: real
    default: '0.12'
-   id: inner
    label: Inner Code (bytes)
    dtype: int
    default: '0'
    hide: ${ 'none' if inner else 'part' }
-   id: verbose
    label: Print Statistics
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
-   domain: stream
    dtype: byte
    vlen: ${ frame_size }

outputs:
-   domain: stream
    dtype: byte
    vlen: ${ packet_size }
-   domain: stream
    dtype: byte
    label: erased
    optional: true
-   domain: message
    id: stats
    optional: true

asserts:
- ${ packet_size > 0 }
- ${ frame_size >= packet_size + 50 + inner }
- ${ packet_rate > 0 }
- ${ 0.005 <= latency <= 60 }
- ${ 0 <= inner <= 128 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.timed_sync_decoder(
            ${packet_size}, ${frame_size}, ${packet_rate}, ${latency},
            inner=${inner}, verbose=${verbose})

documentation: >-
    Restores the packets of a Timed Sync Encoder with the same settings. Each comes out one Latency after it
    went in, rounded up to whole items. Give it an item for every frame, with zeros for one that was missed.


    A packet that was not recovered is zeros with the tag "erased", and gives 1 on the second output.

file_format: 1
