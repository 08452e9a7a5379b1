id: streamfec_pdu_decoder
label: PDU Decoder
category: '[StreamFEC]/4 Slot Link'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: raw
    default: code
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
    id: stats
    optional: true

asserts:
- ${ all(hasattr(one, 'taps') for one in (code if isinstance(code, (list, tuple)) else [code])) }
- ${ timeout is None or timeout >= 0 }
- ${ reorder_wait >= 0 }
- ${ max_queue >= 0 }
- ${ feeders >= 1 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.pdu_decoder(
            ${code}, ordered=${ordered}, timeout=${timeout}, trace=${trace}, check=${check},
            from_start=${from_start}, verbose=${verbose},
            reorder_wait=${reorder_wait}, max_queue=${max_queue}, feeders=${feeders},
            key=${key}, direction=${direction})
        streamfec.drain_on_stop(self, self.${id})

documentation: >-
    Delivers the packets that arrive and recovers those that do not. The metadata gains seq, recovered and
    delay.


    Code: the sender's code, or a list of every code that it may use.


    Delivery: In order holds packets behind a missing one until it is recovered or its deadline passes.


    Timeout: after this long without a new frame, held packets are released. None follows the deadline,
    and 0 turns it off. Reorder Wait: how long a frame that others have overtaken is awaited.


    Record Trace: a file for the link's losses, which "streamfec plan" reads. Listening from Start: count
    the slots before the first frame as lost.


    The stats port gives the counters four times a second, and a message for each run of unrecovered slots.


    Key File: from "streamfec keygen", the same at both ends. The flowgraph holds only its path.


    Direction: with a key, a name such as up, the same at both ends. Give each link that shares the key
    another, so that none accepts the frames of another.


    Several receivers may feed one decoder. Only what all of them miss is then lost, unless one lags by more
    than both the deadline and Reorder Wait.

file_format: 1
