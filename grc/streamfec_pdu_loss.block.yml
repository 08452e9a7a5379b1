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
-   id: link
    label: Link
    dtype: raw
    default: None
    hide: ${ 'none' if link else 'part' }

inputs:
-   domain: message
    id: in
-   domain: message
    id: reply_in
    optional: true

outputs:
-   domain: message
    id: out
-   domain: message
    id: stats
    optional: true
-   domain: message
    id: reply_out
    optional: true

asserts:
- ${ link is None or hasattr(link, 'outages') }
- ${ isinstance(loss, str) or hasattr(loss, 'sample') }
- ${ max_queue >= 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.pdu_loss(${loss}, max_queue=${max_queue}, link=${link})
    callbacks:
    - set_loss(${loss})
    - set_link(${link})

documentation: >-
    Drops the PDUs that a loss model says. A model such as 'ber:1e-3', or a damage trace, gets bytes wrong.


    Loss: the ID of a Loss Model block, or text such as 'periodic:burst=5,period=50'. It can change while
    running.


    Link: None, or the ID of a Link block, for outages in milliseconds, delay, jitter, a bit rate and an MTU.
    Reports and replies go in at reply_in, and cross the same link the other way.

file_format: 1
