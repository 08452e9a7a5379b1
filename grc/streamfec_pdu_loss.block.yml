id: streamfec_pdu_loss
label: PDU Loss
category: '[StreamFEC]/Testing'
flags: [python]

parameters:
-   id: loss
    label: Loss
    dtype: raw
    default: '''independent:0.05'''
-   id: max_queue
    label: Max Queue
    dtype: int
    default: '8192'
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
- ${ isinstance(loss, str) or hasattr(loss, 'sample') }
- ${ max_queue >= 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.pdu_loss(${loss}, max_queue=${max_queue})
    callbacks:
    - set_loss(${loss})

documentation: >-
    Drops the PDUs that a loss model says.


    Loss: the ID of a Loss Model block, or text such as 'periodic:burst=5,period=50'. It can change while
    running.

file_format: 1
