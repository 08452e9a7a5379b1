id: streamfec_soft_encoder
label: Soft Encoder
category: '[StreamFEC]/5 Soft Decisions'
flags: [python]

parameters:
-   id: packet_size
    label: Packet Size (bytes)
    dtype: int
    default: '200'
-   id: frame_size
    label: Frame Size (bytes)
    dtype: int
    default: '320'
-   id: deadline
    label: Deadline (frames)
    dtype: int
    default: '11'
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

inputs:
-   domain: message
    id: in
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
- ${ packet_size >= 1 }
- ${ packet_size + 4 < frame_size <= 65535 }
- ${ 0 <= deadline <= 255 }
- ${ frame_size * (deadline + 1) <= 2**19 }
- ${ max_queue >= 0 }
- ${ feeders >= 1 }
- ${ clock in ('computer', 'samples') }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.soft_encoder(
            packet_size=${packet_size}, frame_size=${frame_size}, deadline=${deadline},
            max_queue=${max_queue}, feeders=${feeders}, clock=${clock})

documentation: >-
    Makes a frame from each PDU, for a Soft Decoder with the same three settings. A frame is the packet, a
    4-byte CRC, and parity for it and the packets of the last Deadline frames.


    Every packet must have exactly Packet Size bytes. For other traffic, put a Timed Encoder first, with that
    as its frame size.


    Frames have no numbers, so send them on a steady beat. An empty PDU sends a filler, which carries parity
    and delivers nothing.


    Clock: choose Samples beside timed blocks that have it, and wire time through this block too.


    Max Queue: beyond this many waiting PDUs the oldest are dropped and counted; 0 means no limit.


    Feeders: how many connections to the input must finish before this block does.

file_format: 1
