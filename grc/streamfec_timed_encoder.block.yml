id: streamfec_timed_encoder
label: Timed Encoder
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
-   id: max_queue
    label: Max Queue
    dtype: int
    default: '8192'
    hide: part
-   id: feeders
    label: Feeders
    dtype: int
    default: '1'
    hide: part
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
-   domain: message
    id: in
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
-   domain: message
    id: out
-   domain: message
    id: stats
    optional: true
-   domain: message
    id: time
    optional: true
    hide: ${ clock != 'samples' }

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
- ${ max_queue >= 0 }
- ${ feeders >= 1 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.timed_encoder(
            ${latency}, ${overhead},
            max_frame=${max_frame}, frame_cost=${frame_cost}, protect=${protect}, bit_rate=${bit_rate},
            fade=${fade}, scatter=${scatter}, inner=${inner}, key=${key}, direction=${direction},
            max_queue=${max_queue}, feeders=${feeders}, clock=${clock}, repeatable=${repeatable},
            frame_size=${frame_size})
        streamfec.drain_on_stop(self, self.${id})
    callbacks:
    - "command({'bit_rate': ${bit_rate}})"
    - "command({'overhead': ${overhead}})"
    - "command({'fade': ${fade}})"
    - "command({'scatter': ${scatter}})"

documentation: >-
    Protects any traffic within a deadline in seconds. Each packet leaves at once, and repair follows in
    time. It needs no code.


    Latency: the most that is added to the link's own delay. Overhead: the most that is sent beyond the bare
    packets, reports included. "fill", in quotes, is all that the Link Bit Rate has to spare.


    Fade: the link's longest usual outage, or 0 if it has none. Scatter: the share of frames that it loses
    one at a time. "streamfec plan" measures both, and None is not known. Protect is a rough stand-in.


    Overhead, Fade, Scatter and Link Bit Rate follow their variables while the flowgraph runs. The command
    port takes them too, as a dictionary or a pair: overhead, fade, scatter and bit_rate.


    If there is a way back, carry the Timed Decoder's feedback to the feedback port. The encoder then
    resends when there is time, and learns the fade and the scatter.


    Max Frame: a longer packet is split. Frame Cost: what the link adds to each frame: 28 for UDP, 40 for
    the GMSK modem. Link Bit Rate: unless 0, frames are paced to it, and a packet that would be late is
    dropped.


    Frame Size: unless 0, one frame of exactly this length leaves on every beat, which is its time at the
    Link Bit Rate, with the Frame Cost. Packets are packed across frames, and all spare room is repair.


    Inner Code: check bytes in each 255, which correct half as many wrong bytes. Key File: from "streamfec
    keygen". Both must be the same at the decoder.


    Direction: with a key, a name such as up, the same at both ends. Give each link that shares the key
    another, so that none accepts the frames of another.


    Clock: with Samples, time is a PDU's rx_time, or the seconds on the time input, as from a GMSK Packet
    Transmitter. Wire the time output to the next block's. A Fixed Run Number makes every run the same to the
    byte, unless there is a key. On the air choose Random, so that a restart cannot pass for a copy.

file_format: 1
