id: streamfec_pdu_encoder
label: PDU Encoder
category: '[StreamFEC]/4 Slot Link'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: raw
    default: code
-   id: idle
    label: >-
        ${ 'Idle Time of %g ms, in s' % (1000 * idle)
        if isinstance(idle, float) and 0 < idle < 1 else 'Idle Time (s)' }
    dtype: raw
    default: '0.05'
-   id: max_frame
    label: Max Frame (bytes)
    dtype: int
    default: '0'
    hide: ${ 'none' if max_frame else 'part' }
-   id: check
    label: Frame Check
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [CRC-32C, None]
    hide: ${ 'part' if check else 'none' }
-   id: frame_size
    label: Pad Frames To (bytes)
    dtype: int
    default: '0'
    hide: ${ 'none' if frame_size else 'part' }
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

inputs:
-   domain: message
    id: in
-   domain: message
    id: code
    optional: true

outputs:
-   domain: message
    id: out
-   domain: message
    id: stats
    optional: true

asserts:
- ${ all(hasattr(one, 'taps') for one in (code if isinstance(code, (list, tuple)) else [code])) }
- ${ idle == 'auto' or idle >= 0 }
- ${ max_frame >= 0 }
- ${ frame_size >= 0 }
- ${ max_queue >= 0 }
- ${ feeders >= 1 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.pdu_encoder(
            ${code}, idle=${idle}, max_frame=${max_frame}, check=${check}, max_queue=${max_queue},
            feeders=${feeders},
            key=${key}, direction=${direction},
            frame_size=${frame_size})
        streamfec.drain_on_stop(self, self.${id})
    callbacks:
    - set_code(${code})

documentation: >-
    Sends each packet at once, in a frame that also carries parity for earlier packets.


    Code: a code, which can change while running, or a list of codes. An index on the code port picks from
    the list. The decoder needs a list of every code that may be used.


    Idle Time: after this long without a packet, filler frames go out at this spacing until all is
    protected. Keep it above the usual time between packets, or type 'auto', with the quotes, to follow the
    traffic. 0 turns it off.


    Max Frame: a packet too large for frames of this size takes several slots. 0 means no limit.


    Frame Check: both ends must agree. Max Queue: beyond this many waiting PDUs the oldest are dropped and
    counted; 0 means no limit. Feeders: how many connections must finish before this block does.


    Pad Frames To: the exact length of every frame, for a link that would pad them. 0 means no padding.


    Key File: from "streamfec keygen", the same at both ends. The flowgraph holds only its path.


    Direction: with a key, a name such as up, the same at both ends. Give each link that shares the key
    another, so that none accepts the frames of another.

file_format: 1
