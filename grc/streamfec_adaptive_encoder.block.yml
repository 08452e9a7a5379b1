id: streamfec_adaptive_encoder
label: Adaptive Encoder
category: '[StreamFEC]/4 Slot Link'
flags: [python]

parameters:
-   id: deadline
    label: Deadline (slots)
    dtype: int
    default: '10'
-   id: rate
    label: Rate Budget
    dtype: real
    default: '0.8'
-   id: min_rate
    label: Lowest Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if min_rate else 'part' }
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
    id: feedback
    optional: true

outputs:
-   domain: message
    id: out
-   domain: message
    id: stats
    optional: true

asserts:
- ${ 1 <= deadline <= 255 }
- ${ 0 < rate <= 1 }
- ${ 0 <= min_rate <= rate }
- ${ idle == 'auto' or idle >= 0 }
- ${ max_frame >= 0 }
- ${ max_queue >= 0 }
- ${ feeders >= 1 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.adaptive_encoder(
            ${deadline}, ${rate}, min_rate=${min_rate}, idle=${idle}, max_frame=${max_frame},
            check=${check}, max_queue=${max_queue}, feeders=${feeders},
            key=${key}, direction=${direction})
        streamfec.drain_on_stop(self, self.${id})

documentation: >-
    A PDU Encoder that chooses its own code from the reports of an Adaptive Decoder, which come in on the
    feedback port. Reports may be late or lost. With none, it uses one fixed code.


    Rate Budget: the code rate to keep over the long run. Lowest Rate: the rate at any moment; 0 means no
    limit.


    Key File: from "streamfec keygen", the same at both ends. The flowgraph holds only its path.


    Direction: with a key, a name such as up, the same at both ends. Give each link that shares the key
    another, so that none accepts the frames of another.

file_format: 1
