id: streamfec_sync_decoder
label: Sync Decoder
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
-   id: trace
    label: Record Trace
    dtype: file_save
    default: ''
    hide: ${ 'none' if trace else 'part' }
-   id: check
    label: Frame Check
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [CRC-32C, None]
    hide: ${ 'part' if check else 'none' }
-   id: verbose
    label: Print Statistics
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part

inputs:
-   domain: stream
    dtype: byte
    vlen: ${ streamfec.frame_size(code, packet_size, check) }

outputs:
-   domain: stream
    dtype: byte
    vlen: ${ packet_size }
-   domain: stream
    dtype: byte
    label: erased
    optional: true
-   domain: message
    id: stats
    optional: true

asserts:
- ${ hasattr(code, 'taps') }
- ${ 1 <= packet_size <= 65535 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.sync_decoder(
            ${code}, ${packet_size}, trace=${trace}, check=${check}, verbose=${verbose})

documentation: >-
    One frame in, one packet out, always the code's deadline later. A frame that fails its check is an
    erasure.


    An item that was not recovered is zeros, has the tag "erased", and gives 1 on the erased output. So do
    the first items, before any packet is due.


    After a modem that drops frames, put PDU to Slots in front.

file_format: 1
