id: streamfec_sync_encoder
label: Sync Encoder
category: '[StreamFEC]/4 Slot Link'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: raw
    default: code
-   id: packet_size
    label: Packet Size (bytes)
    dtype: int
    default: '200'
-   id: check
    label: Frame Check
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [CRC-32C, None]
    hide: ${ 'part' if check else 'none' }

inputs:
-   domain: stream
    dtype: byte
    vlen: ${ packet_size }

outputs:
-   domain: stream
    dtype: byte
    vlen: ${ streamfec.frame_size(code, packet_size, check) }
-   domain: message
    id: stats
    optional: true

asserts:
- ${ hasattr(code, 'taps') }
- ${ 1 <= packet_size <= 65535 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.sync_encoder(${code}, ${packet_size}, check=${check})

documentation: >-
    One packet in, one frame out, as vectors of bytes. Every frame has streamfec.frame_size(code,
    packet_size, check) bytes.


    It is for endless streams. A finite stream needs as many more items behind it as the code's deadline.


    An odd frame size makes GNU Radio log an allocate_buffer warning. It is harmless, but the buffer then
    holds 4,096 items.

file_format: 1
