id: streamfec_sync_loss
label: Sync Loss
category: '[StreamFEC]/3 Testing'
flags: [python]

parameters:
-   id: loss
    label: Loss
    dtype: raw
    default: '''independent:0.05'''
-   id: frame_size
    label: Frame Size (bytes)
    dtype: int
    default: streamfec.frame_size(code, 200)
-   id: link
    label: Link
    dtype: raw
    default: None
    hide: ${ 'none' if link else 'part' }
-   id: frame_rate
    label: Frames per Second
    dtype: real
    default: '100'
    hide: ${ 'none' if link else 'all' }

inputs:
-   domain: stream
    dtype: byte
    vlen: ${ frame_size }

outputs:
-   domain: stream
    dtype: byte
    vlen: ${ frame_size }
-   domain: message
    id: stats
    optional: true

asserts:
- ${ link is None or hasattr(link, 'outages') }
- ${ isinstance(loss, str) or hasattr(loss, 'sample') }
- ${ frame_size >= 1 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.sync_loss(${loss}, ${frame_size}, link=${link}, frame_rate=${frame_rate})
    callbacks:
    - set_loss(${loss})

documentation: >-
    Turns the frames that a loss model says into zeros, which a Sync Decoder takes as erasures. A model such as
    'ber:1e-3', or a damage trace, gets bytes wrong.


    Loss: the ID of a Loss Model block, or text such as 'periodic:burst=5,period=50'. It can change while
    running.


    Link: None, or the ID of a Link block with outages only. They are timed by Frames per Second.

file_format: 1
