id: streamfec_codec2_decoder
label: Codec2 Packet Decoder
category: '[StreamFEC]/6 Sockets and Voice'
flags: [python]

inputs:
-   domain: stream
    dtype: byte
    vlen: 6
-   domain: stream
    dtype: byte
    label: erased

outputs:
-   domain: stream
    dtype: float

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.codec2_decoder()

documentation: >-
    Both outputs of a Sync Decoder in; speech at 8,000 samples a second out, muted where a packet was not
    recovered.

file_format: 1
