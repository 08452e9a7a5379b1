id: streamfec_link_source
label: Link Test Source
category: '[StreamFEC]/3 Testing'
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
-   id: bunch
    label: Packets at a Time
    dtype: int
    default: '1'
    hide: ${ 'none' if bunch > 1 else 'part' }
-   id: keyframes
    label: Keyframe Every
    dtype: int
    default: '0'
    hide: ${ 'none' if keyframes else 'part' }
-   id: clocked
    label: Clock
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [Computer, Samples]
    hide: ${ 'none' if clocked else 'part' }
-   id: repeatable
    label: Repeatable
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'none' if repeatable else 'part' }

inputs:
-   domain: message
    id: time
    optional: true
    hide: ${ not clocked }

outputs:
-   domain: message
    id: out
-   domain: message
    id: stats
    optional: true
-   domain: message
    id: time
    optional: true
    hide: ${ not clocked }

asserts:
- ${ rate > 0 }
- ${ clocked or not repeatable }
- ${ 16 <= size <= 65535 }
- ${ count >= 0 }
- ${ 1 <= bunch <= 1000 }
- ${ keyframes >= 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.link_source(
            rate=${rate}, size=${size}, count=${count}, bunch=${bunch}, keyframes=${keyframes},
            clocked=${clocked}, repeatable=${repeatable})
    callbacks:
    - set_rate(${rate})

documentation: >-
    Numbered packets that a Link Test Sink can check. After Count of them it finishes; 0 means never.


    For traffic like video, send several Packets at a Time. One bunch in Keyframe Every is five times as
    large; 0 means none. Packets per Second stays the average.


    Clock: with Samples, connect a Sample Clock or a GMSK Packet Transmitter to the time input. Each packet then
    has its rx_time, and the time output passes the time on.


    Repeatable: on sample time, every run has the same bytes, and the sink takes latency in sample time.

file_format: 1
