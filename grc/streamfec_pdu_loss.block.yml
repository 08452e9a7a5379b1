id: streamfec_pdu_loss
label: PDU Loss
category: '[StreamFEC]/3 Testing'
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
    id: reply_in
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
    id: reply_out
    optional: true
-   domain: message
    id: time
    optional: true
    hide: ${ clock != 'samples' }

asserts:
- ${ clock in ('computer', 'samples') }
- ${ link is None or hasattr(link, 'outages') }
- ${ isinstance(loss, str) or hasattr(loss, 'sample') }
- ${ max_queue >= 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.pdu_loss(${loss}, max_queue=${max_queue}, link=${link}, clock=${clock})
    callbacks:
    - set_loss(${loss})
    - set_link(${link})

documentation: >-
    Drops the PDUs that a loss model says. A model such as 'ber:1e-3', or a damage trace, gets bytes wrong.


    Loss: the ID of a Loss Model block, or text such as 'periodic:burst=5,period=50'. It can change while
    running.


    Link: None, or the ID of a Link block, for outages in milliseconds, delay, jitter, a bit rate and an MTU.
    Reports and replies go in at reply_in, and cross the same link the other way.


    Clock: with Samples, time is a PDU's rx_time, or the seconds on the time input. PDUs leave with the
    rx_time of their arrival. Wire the time output to the next block's.

file_format: 1
