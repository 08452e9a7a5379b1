id: streamfec_timed_tagged_decoder
label: Timed Tagged Stream Decoder
category: '[StreamFEC]/1 Timed Link'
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
-   id: clock
    label: Clock
    dtype: string
    default: computer
    options: [computer, samples]
    option_labels: [Computer, Samples]
    hide: ${ 'none' if clock == 'samples' else 'part' }
-   id: playout
    label: Playout
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: [When ready, At the latency]
    hide: ${ 'none' if playout else 'part' }

inputs:
-   domain: stream
    dtype: byte
-   domain: message
    id: time
    optional: true
    hide: ${ clock != 'samples' }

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
- ${ clock in ('computer', 'samples') }
- ${ 0 <= inner <= 128 }
- ${ len(length_tag) > 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.timed_tagged_decoder(
            ${length_tag}, ordered=${ordered}, inner=${inner}, key=${key}, direction=${direction},
            verbose=${verbose}, clock=${clock}, playout=${playout})
        streamfec.drain_on_stop(self, self.${id})

documentation: >-
    A Timed Decoder for tagged streams. The first byte of each packet has the tags seq, recovered and delay.


    Clock: with Samples, time is each packet's rx_time tag, or the seconds on the time input.

file_format: 1
