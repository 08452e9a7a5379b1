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
-   id: streams
    label: Streams
    dtype: int
    default: '1'
    hide: ${ 'none' if streams > 1 else 'part' }
    category: Streams
- {id: latency1, label: Latency 1 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 1 else 'all' }"}
- {id: overhead1, label: Overhead 1, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 1 and not frame_size else 'all' }"}
- {id: priority1, label: Priority 1, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 1 else 'all' }"}
- {id: latency2, label: Latency 2 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 2 else 'all' }"}
- {id: overhead2, label: Overhead 2, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 2 and not frame_size else 'all' }"}
- {id: priority2, label: Priority 2, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 2 else 'all' }"}
- {id: latency3, label: Latency 3 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 3 else 'all' }"}
- {id: overhead3, label: Overhead 3, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 3 and not frame_size else 'all' }"}
- {id: priority3, label: Priority 3, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 3 else 'all' }"}
- {id: latency4, label: Latency 4 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 4 else 'all' }"}
- {id: overhead4, label: Overhead 4, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 4 and not frame_size else 'all' }"}
- {id: priority4, label: Priority 4, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 4 else 'all' }"}
- {id: latency5, label: Latency 5 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 5 else 'all' }"}
- {id: overhead5, label: Overhead 5, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 5 and not frame_size else 'all' }"}
- {id: priority5, label: Priority 5, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 5 else 'all' }"}
- {id: latency6, label: Latency 6 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 6 else 'all' }"}
- {id: overhead6, label: Overhead 6, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 6 and not frame_size else 'all' }"}
- {id: priority6, label: Priority 6, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 6 else 'all' }"}
- {id: latency7, label: Latency 7 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 7 else 'all' }"}
- {id: overhead7, label: Overhead 7, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 7 and not frame_size else 'all' }"}
- {id: priority7, label: Priority 7, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 7 else 'all' }"}
- {id: latency8, label: Latency 8 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 8 else 'all' }"}
- {id: overhead8, label: Overhead 8, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 8 and not frame_size else 'all' }"}
- {id: priority8, label: Priority 8, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 8 else 'all' }"}
- {id: latency9, label: Latency 9 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 9 else 'all' }"}
- {id: overhead9, label: Overhead 9, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 9 and not frame_size else 'all' }"}
- {id: priority9, label: Priority 9, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 9 else 'all' }"}
- {id: latency10, label: Latency 10 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 10 else 'all' }"}
- {id: overhead10, label: Overhead 10, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 10 and not frame_size else 'all' }"}
- {id: priority10, label: Priority 10, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 10 else 'all' }"}
- {id: latency11, label: Latency 11 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 11 else 'all' }"}
- {id: overhead11, label: Overhead 11, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 11 and not frame_size else 'all' }"}
- {id: priority11, label: Priority 11, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 11 else 'all' }"}
- {id: latency12, label: Latency 12 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 12 else 'all' }"}
- {id: overhead12, label: Overhead 12, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 12 and not frame_size else 'all' }"}
- {id: priority12, label: Priority 12, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 12 else 'all' }"}
- {id: latency13, label: Latency 13 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 13 else 'all' }"}
- {id: overhead13, label: Overhead 13, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 13 and not frame_size else 'all' }"}
- {id: priority13, label: Priority 13, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 13 else 'all' }"}
- {id: latency14, label: Latency 14 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 14 else 'all' }"}
- {id: overhead14, label: Overhead 14, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 14 and not frame_size else 'all' }"}
- {id: priority14, label: Priority 14, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 14 else 'all' }"}
- {id: latency15, label: Latency 15 (s), dtype: real, default: '0.12', category: Streams, hide: "${ 'none' if streams > 15 else 'all' }"}
- {id: overhead15, label: Overhead 15, dtype: raw, default: '0.5', category: Streams, hide: "${ 'none' if streams > 15 and not frame_size else 'all' }"}
- {id: priority15, label: Priority 15, dtype: int, default: '0', category: Streams, hide: "${ 'none' if streams > 15 else 'all' }"}

inputs:
-   domain: message
    id: in
    multiplicity: ${ min(streams, 16) }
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
- ${ 1 <= streams <= 16 }
- ${ streams <= 1 or 0.005 <= latency1 <= 60 and (bit_rate > 0 if overhead1 == 'fill' else 0 <= overhead1 <= 10) }
- ${ streams <= 2 or 0.005 <= latency2 <= 60 and (bit_rate > 0 if overhead2 == 'fill' else 0 <= overhead2 <= 10) }
- ${ streams <= 3 or 0.005 <= latency3 <= 60 and (bit_rate > 0 if overhead3 == 'fill' else 0 <= overhead3 <= 10) }
- ${ streams <= 4 or 0.005 <= latency4 <= 60 and (bit_rate > 0 if overhead4 == 'fill' else 0 <= overhead4 <= 10) }
- ${ streams <= 5 or 0.005 <= latency5 <= 60 and (bit_rate > 0 if overhead5 == 'fill' else 0 <= overhead5 <= 10) }
- ${ streams <= 6 or 0.005 <= latency6 <= 60 and (bit_rate > 0 if overhead6 == 'fill' else 0 <= overhead6 <= 10) }
- ${ streams <= 7 or 0.005 <= latency7 <= 60 and (bit_rate > 0 if overhead7 == 'fill' else 0 <= overhead7 <= 10) }
- ${ streams <= 8 or 0.005 <= latency8 <= 60 and (bit_rate > 0 if overhead8 == 'fill' else 0 <= overhead8 <= 10) }
- ${ streams <= 9 or 0.005 <= latency9 <= 60 and (bit_rate > 0 if overhead9 == 'fill' else 0 <= overhead9 <= 10) }
- ${ streams <= 10 or 0.005 <= latency10 <= 60 and (bit_rate > 0 if overhead10 == 'fill' else 0 <= overhead10 <= 10) }
- ${ streams <= 11 or 0.005 <= latency11 <= 60 and (bit_rate > 0 if overhead11 == 'fill' else 0 <= overhead11 <= 10) }
- ${ streams <= 12 or 0.005 <= latency12 <= 60 and (bit_rate > 0 if overhead12 == 'fill' else 0 <= overhead12 <= 10) }
- ${ streams <= 13 or 0.005 <= latency13 <= 60 and (bit_rate > 0 if overhead13 == 'fill' else 0 <= overhead13 <= 10) }
- ${ streams <= 14 or 0.005 <= latency14 <= 60 and (bit_rate > 0 if overhead14 == 'fill' else 0 <= overhead14 <= 10) }
- ${ streams <= 15 or 0.005 <= latency15 <= 60 and (bit_rate > 0 if overhead15 == 'fill' else 0 <= overhead15 <= 10) }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.timed_encoder(
            ${latency}, ${overhead},
            max_frame=${max_frame}, frame_cost=${frame_cost}, protect=${protect}, bit_rate=${bit_rate},
            fade=${fade}, scatter=${scatter}, inner=${inner}, key=${key}, direction=${direction},
            max_queue=${max_queue}, feeders=${feeders}, clock=${clock}, repeatable=${repeatable},
            frame_size=${frame_size}, more_streams=[${', '.join(
                '(%s, %s, %s)' % tuple(context[name + str(n)] for name in ('latency', 'overhead', 'priority'))
                for n in range(1, streams()))}])
        streamfec.drain_on_stop(self, self.${id})
    callbacks:
    - "command({'bit_rate': ${bit_rate}})"
    - "command({'overhead': ${overhead}})"
    - "command({'fade': ${fade}})"
    - "command({'scatter': ${scatter}})"
    - "command({'stream': 1, 'overhead': ${overhead1}})"
    - "command({'stream': 2, 'overhead': ${overhead2}})"
    - "command({'stream': 3, 'overhead': ${overhead3}})"
    - "command({'stream': 4, 'overhead': ${overhead4}})"
    - "command({'stream': 5, 'overhead': ${overhead5}})"
    - "command({'stream': 6, 'overhead': ${overhead6}})"
    - "command({'stream': 7, 'overhead': ${overhead7}})"
    - "command({'stream': 8, 'overhead': ${overhead8}})"
    - "command({'stream': 9, 'overhead': ${overhead9}})"
    - "command({'stream': 10, 'overhead': ${overhead10}})"
    - "command({'stream': 11, 'overhead': ${overhead11}})"
    - "command({'stream': 12, 'overhead': ${overhead12}})"
    - "command({'stream': 13, 'overhead': ${overhead13}})"
    - "command({'stream': 14, 'overhead': ${overhead14}})"
    - "command({'stream': 15, 'overhead': ${overhead15}})"

documentation: >-
    Protects any traffic within a deadline in seconds. Each packet leaves at once, and repair follows in
    time. It needs no code.


    Latency: the most that is added to the link's own delay. Overhead: the most that is sent beyond the bare
    packets, reports included. "fill", in quotes, is all that the Link Bit Rate has to spare.


    Fade: the link's longest usual outage, or 0 if it has none. Scatter: the share of frames that it loses
    one at a time. "streamfec plan" measures both, and None is not known. Protect is a rough stand-in.


    Overhead, Fade, Scatter and Link Bit Rate follow their variables while the flowgraph runs. The command
    port takes them too, as a dictionary or a pair: overhead, fade, scatter and bit_rate. A dictionary's
    stream says whose overhead it is.


    Streams: each has an input, and its own Latency, Overhead and Priority. Stream 0 has those of the General
    tab, and priority 0. A higher stream goes first, and on a link that is too slow the lowest gives
    way, so set the Link Bit Rate. Feeders is of in0, and each further input has one.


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
