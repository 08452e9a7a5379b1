id: streamfec_timed_tagged_decoder
label: Timed Tagged Stream Decoder
category: '[StreamFEC]/Coding'
flags: [python]

parameters:
-   id: length_tag
    label: Length Tag
    dtype: string
    default: packet_len
-   id: ordered
    label: Delivery
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [In order, At once]
-   id: inner
    label: Inner Code (bytes)
    dtype: int
    default: '0'
    hide: ${ 'none' if inner else 'part' }
-   id: key
    label: Key File
    dtype: file_open
    default: ''
    hide: ${ 'none' if key else 'part' }
-   id: direction
    label: Direction
    dtype: string
    default: ''
    hide: ${ 'none' if direction else 'part' }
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

outputs:
-   domain: stream
    dtype: byte
-   domain: message
    id: feedback
    optional: true
-   domain: message
    id: stats
    optional: true

asserts:
- ${ 0 <= inner <= 128 }
- ${ len(length_tag) > 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.timed_tagged_decoder(
            ${length_tag}, ordered=${ordered}, inner=${inner}, key=${key}, direction=${direction},
            verbose=${verbose})
        streamfec.drain_on_stop(self, self.${id})

documentation: >-
    A Timed Decoder for tagged streams. The first byte of each packet has the tags seq, recovered and delay.

file_format: 1
