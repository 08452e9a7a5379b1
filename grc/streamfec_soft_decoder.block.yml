id: streamfec_soft_decoder
label: Soft Decoder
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
-   id: ordered
    label: Order
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [As decoded, As sent]
-   id: period
    label: >-
        ${ 'Frame Period of %g ms, in s' % (1000 * period)
        if isinstance(period, float) and 0 < period < 1 else 'Frame Period (s)' }
    dtype: real
    default: '0'
    hide: ${ 'none' if period else 'part' }
-   id: verbose
    label: Print Statistics
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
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
- ${ period >= 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.soft_decoder(
            packet_size=${packet_size}, frame_size=${frame_size}, deadline=${deadline}, ordered=${ordered},
            period=${period}, verbose=${verbose}, max_queue=${max_queue}, feeders=${feeders}, clock=${clock})

documentation: >-
    Decodes a Soft Encoder's frames. Each comes as a PDU of 8 floats for each byte, most significant bit first
    and positive for a 1, as in gr-fec. Log-likelihood ratios are best, at any steady scale.


    A packet comes out as soon as its CRC holds, and at most Deadline frames late. Its metadata has seq,
    recovered, delay in frames, and the rx_time of the frame that released it.


    Every frame must be accounted for. A GMSK Coherent Receiver with a Beat does that. Behind another
    demodulator, send an empty PDU for a missed frame, or set Frame Period if the PDUs have rx_time.


    Clock: choose Samples beside timed blocks that have it, and wire time through this block too.


    Max Queue: beyond this many waiting PDUs the oldest are dropped and counted; 0 means no limit.


    Feeders: how many connections to the input must finish before this block does.

file_format: 1
