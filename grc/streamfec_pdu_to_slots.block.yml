id: streamfec_pdu_to_slots
label: PDU to Slots
category: '[StreamFEC]/4 Slot Link'
flags: [python]

parameters:
-   id: frame_size
    label: Frame Size (bytes)
    dtype: int
    default: streamfec.frame_size(code, 200)
-   id: max_gap
    label: Max Gap (slots)
    dtype: int
    default: '1000'
-   id: check
    label: Frame Check
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [CRC-32C, None]
    hide: ${ 'part' if check else 'none' }
-   id: max_queue
    label: Max Queue
    dtype: int
    default: '8192'
    hide: part
-   id: code
    label: Code
    dtype: raw
    default: None
    hide: ${ 'none' if code else 'part' }

inputs:
-   domain: message
    id: in

outputs:
-   domain: stream
    dtype: byte
    vlen: ${ frame_size }
-   domain: message
    id: stats
    optional: true

asserts:
- ${ frame_size >= 1 }
- ${ max_gap >= 0 }
- ${ max_queue >= 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.pdu_to_slots(
            ${frame_size}, max_gap=${max_gap}, check=${check}, max_queue=${max_queue}, code=${code})

documentation: >-
    Turns the frames that a modem received into one item for each slot, with erasures in the gaps, for a
    Sync Decoder. Late and repeated frames are dropped.


    Max Gap: the most erasures for one gap. In front of a sound card keep it near the deadline, or each
    outage adds to the latency.


    Code: needed if the code has an inner code or checked symbols.

file_format: 1
