id: streamfec_timed_tagged_encoder
label: Timed Tagged Stream Encoder
category: '[StreamFEC]/1 Timed Link'
flags: [python]

parameters:
-   id: latency
    label: >-
        ${ 'Latency of %g ms, in s' % (1000 * latency)
        if isinstance(latency, float) and 0 < latency < 1 else 'Latency (s)' }
    dtype: real
    default: '0.12'
-   id: overhead
    label: Overhead (0.5 is 50%)
    dtype: raw
    default: '0.5'
    hide: ${ 'all' if frame_size else 'none' }
-   id: length_tag
    label: Length Tag
    dtype: string
    default: packet_len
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
-   id: protect
    label: Protect
    dtype: string
    default: auto
    options: [auto, bursts, scattered, video]
    option_labels: [Automatic, Against bursts, Against scattered loss, Whole pictures]
    hide: ${ 'part' if protect == 'auto' else 'none' }
-   id: frame_size
    label: Frame Size (bytes)
    dtype: int
    default: '0'
    hide: ${ 'none' if frame_size else 'part' }
-   id: max_frame
    label: Max Frame (bytes)
    dtype: int
    default: '1472'
    hide: ${ 'all' if frame_size else 'none' }
-   id: frame_cost
    label: Frame Cost (bytes)
    dtype: int
    default: '28'
    hide: part
-   id: bit_rate
    label: Link Bit Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if bit_rate else 'part' }
-   id: inner
    label: Inner Code (bytes)
    dtype: int
    default: '0'
    hide: ${ 'none' if inner else 'part' }
-   id: key
    label: Key File
    dtype: file_open
    default: ''
    hide: ${ 'none' if key else 'part' }
-   id: direction
    label: Direction
    dtype: string
    default: ''
    hide: ${ 'none' if direction else 'part' }
-   id: clock
    label: Clock
    dtype: string
    default: computer
    options: [computer, samples]
    option_labels: [Computer, Samples]
    hide: ${ 'none' if clock == 'samples' else 'part' }
-   id: repeatable
    label: Run Number
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [Fixed, Random]
    hide: ${ 'part' if clock == 'samples' else 'all' }

inputs:
-   domain: stream
    dtype: byte
-   domain: message
    id: feedback
    optional: true
-   domain: message
    id: command
    optional: true
-   domain: message
    id: time
    optional: true
    hide: ${ clock != 'samples' }

outputs:
-   domain: stream
    dtype: byte
-   domain: message
    id: stats
    optional: true

asserts:
- ${ clock in ('computer', 'samples') }
- ${ 0.005 <= latency <= 60 }
- ${ bit_rate > 0 if overhead == 'fill' else 0 <= overhead <= 10 }
- ${ fade is None or 0 <= fade <= 60 }
- ${ scatter is None or 0 <= scatter < 1 }
- ${ protect in ('auto', 'bursts', 'scattered', 'video') }
- ${ max_frame >= 48 }
- ${ frame_size == 0 or (frame_size >= 48 and bit_rate > 0) }
- ${ frame_cost >= 0 }
- ${ bit_rate >= 0 }
- ${ 0 <= inner <= 128 }
- ${ len(length_tag) > 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.timed_tagged_encoder(
            ${latency}, ${overhead}, ${length_tag},
            max_frame=${max_frame}, frame_cost=${frame_cost}, protect=${protect}, bit_rate=${bit_rate},
            fade=${fade}, scatter=${scatter}, inner=${inner}, key=${key}, direction=${direction},
            clock=${clock}, repeatable=${repeatable},
            frame_size=${frame_size})
        streamfec.drain_on_stop(self, self.${id})
    callbacks:
    - "command({'bit_rate': ${bit_rate}})"
    - "command({'overhead': ${overhead}})"
    - "command({'fade': ${fade}})"
    - "command({'scatter': ${scatter}})"

documentation: >-
    A Timed Encoder for tagged streams. A packet's latency starts when this block reads it, so put any
    Throttle before it.


    Clock: with Samples, time is each packet's rx_time tag, or the seconds on the time input.

file_format: 1
