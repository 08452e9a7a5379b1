id: streamfec_zmq_loss
label: ZeroMQ Loss
category: '[StreamFEC]/3 Testing'
flags: [python, throttle]

parameters:
-   id: loss
    label: Loss
    dtype: raw
    default: '''independent:0.05'''
-   id: listen
    label: Listen
    dtype: string
    default: tcp://127.0.0.1:5555
-   id: to
    label: Send To
    dtype: string
    default: tcp://127.0.0.1:5556
-   id: verbose
    label: Print Statistics
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
-   id: link
    label: Link
    dtype: raw
    default: None
    hide: ${ 'none' if link else 'part' }

outputs:
-   domain: message
    id: stats
    optional: true

asserts:
- ${ link is None or hasattr(link, 'outages') }
- ${ isinstance(loss, str) or hasattr(loss, 'sample') }
- ${ '://' in listen and '://' in to }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.zmq_loss(${loss}, ${listen}, ${to}, verbose=${verbose}, link=${link})
        self.connect(self.${id})
    callbacks:
    - set_loss(${loss})
    - set_link(${link})

documentation: >-
    A lossy channel between two flowgraphs, for the stock ZeroMQ message blocks.


    Listen is the address of a PUSH Message Sink, and Send To is for a PULL Message Source. For PUB and SUB,
    write sub+tcp://... and pub+tcp://...


    Loss: the ID of a Loss Model block, or text such as 'periodic:burst=5,period=50'. It can change while
    running.


    Link: None, or the ID of a Link block, for outages in milliseconds, delay, jitter, a bit rate and an MTU.

file_format: 1
