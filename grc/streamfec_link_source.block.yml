id: streamfec_link_source
label: Link Test Source
category: '[StreamFEC]/Testing'
flags: [python, throttle]

parameters:
-   id: rate
    label: Packets per Second
    dtype: real
    default: '100'
-   id: size
    label: Size (bytes)
    dtype: int
    default: '200'
-   id: count
    label: Count
    dtype: int
    default: '0'

outputs:
-   domain: message
    id: out
-   domain: message
    id: stats
    optional: true

asserts:
- ${ rate > 0 }
- ${ 16 <= size <= 65535 }
- ${ count >= 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.link_source(rate=${rate}, size=${size}, count=${count})
    callbacks:
    - set_rate(${rate})

documentation: >-
    Numbered packets that a Link Test Sink can check. After Count of them it finishes; 0 means never.

file_format: 1
