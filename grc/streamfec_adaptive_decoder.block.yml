id: streamfec_adaptive_decoder
label: Adaptive Decoder
category: '[StreamFEC]/4 Slot Link'
flags: [python]

parameters:
-   id: deadline
    label: Deadline (slots)
    dtype: int
    default: '10'
-   id: ordered
    label: Delivery
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [In order, At once]
-   id: timeout
    label: >-
        ${ 'Timeout of %g ms, in s' % (1000 * timeout)
        if isinstance(timeout, float) and 0 < timeout < 1 else 'Timeout (s)' }
    dtype: raw
    default: None
-   id: reorder_wait
    label: >-
        ${ 'Reorder Wait of %g ms, in s' % (1000 * reorder_wait)
        if isinstance(reorder_wait, float) and 0 < reorder_wait < 1 else 'Reorder Wait (s)' }
    dtype: real
    default: '0.02'
    hide: part
-   id: trace
    label: Record Trace
    dtype: file_save
    default: ''
    hide: ${ 'none' if trace else 'part' }
-   id: check
    label: Frame Check
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [CRC-32C, None]
    hide: ${ 'part' if check else 'none' }
-   id: from_start
    label: Listening from Start
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: verbose
    label: Print Statistics
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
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

outputs:
-   domain: message
    id: out
-   domain: message
    id: feedback
    optional: true
-   domain: message
    id: stats
    optional: true

asserts:
- ${ 1 <= deadline <= 255 }
- ${ timeout is None or timeout >= 0 }
- ${ reorder_wait >= 0 }
- ${ max_queue >= 0 }
- ${ feeders >= 1 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.adaptive_decoder(
            ${deadline}, ordered=${ordered}, timeout=${timeout}, trace=${trace}, check=${check},
            from_start=${from_start}, verbose=${verbose},
            reorder_wait=${reorder_wait}, max_queue=${max_queue}, feeders=${feeders},
            key=${key}, direction=${direction})
        streamfec.drain_on_stop(self, self.${id})

documentation: >-
    A PDU Decoder for an Adaptive Encoder with the same Deadline. Carry the PDUs of the feedback port back
    to it, over any link.


    Key File: from "streamfec keygen", the same at both ends. The flowgraph holds only its path.


    Direction: with a key, a name such as up, the same at both ends. Give each link that shares the key
    another, so that none accepts the frames of another.

file_format: 1
