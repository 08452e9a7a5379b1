id: streamfec_timed_sync_encoder
label: Timed Sync Encoder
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
-   id: fade
    label: >-
        ${ 'Fade of %g ms, in s' % (1000 * fade)
        if isinstance(fade, float) and 0 < fade < 1 else 'Fade (s)' }
    dtype: raw
    default: None
-   id: scatter
    label: Scatter (0.02 is 2%)
    dtype: raw
    default: None
-   id: inner
    label: Inner Code (bytes)
    dtype: int
    default: '0'
    hide: ${ 'none' if inner else 'part' }

inputs:
-   domain: stream
    dtype: byte
    vlen: ${ packet_size }

outputs:
-   domain: stream
    dtype: byte
    vlen: ${ frame_size }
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
        streamfec.timed_sync_encoder(
            ${packet_size}, ${frame_size}, ${packet_rate}, ${latency},
            fade=${fade}, scatter=${scatter}, inner=${inner})

documentation: >-
    A Timed Encoder for vectors of bytes: one packet in, one fixed frame out. It has no timers, since its time
    is the count of items.


    Frame Size: at least 50 bytes more than a packet, and any Inner Code. All the rest is repair.


    A finite stream needs a Latency's worth of items behind it, or its end stays in the decoder.

file_format: 1
