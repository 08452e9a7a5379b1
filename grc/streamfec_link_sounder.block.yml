id: streamfec_link_sounder
label: Link Test Sounder
category: '[StreamFEC]/3 Testing'
flags: [python]

parameters:
-   id: size
    label: Frame Size (bytes)
    dtype: int
    default: '320'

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
- ${ size == 0 or 48 <= size <= 65535 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.link_sounder(${size})

documentation: >-
    Goes before a modem, and sends a sounding frame in place of each PDU, for a Damage Recorder at the far
    end. Feed it from a Link Test Source at your packet rate.


    Frame Size: the longest frame that you would send. With 0, PDUs pass unchanged, so the block can stay in
    a working link.

file_format: 1
