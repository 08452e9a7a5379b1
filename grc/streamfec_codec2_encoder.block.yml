id: streamfec_codec2_encoder
label: Codec2 Packet Encoder
category: '[StreamFEC]/6 Sockets and Voice'
flags: [python]

inputs:
-   domain: stream
    dtype: float

outputs:
-   domain: stream
    dtype: byte
    vlen: 6

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.codec2_encoder()

documentation: >-
    Speech at 8,000 samples a second in; a packet of 6 bytes out every 20 ms, for a Sync Encoder. It is
    Codec2 at 2,400 bit/s.

file_format: 1
