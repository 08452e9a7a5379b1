id: streamfec_tagged_decoder
label: Tagged Stream Decoder
category: '[StreamFEC]/4 Slot Link'
flags: [python]

parameters:
-   id: code
    label: Code
    dtype: raw
    default: code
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
-   id: timeout
    label: >-
        ${ 'Timeout of %g ms, in s' % (1000 * timeout)
        if isinstance(timeout, float) and 0 < timeout < 1 else 'Timeout (s)' }
    dtype: raw
    default: None
-   id: reorder_wait
    label: >-
        ${ 'Reorder Wait of %g ms, in s' % (1000 * reorder_wait)
        if isinstance(reorder_wait, float) and 0 < reorder_wait < 1 else 'Reorder Wait (s)' }
    dtype: real
    default: '0.02'
    hide: part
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
-   id: from_start
    label: Listening from Start
    dtype: bool
    default: 'False'
    options: ['True', 'False']
    option_labels: ['Yes', 'No']
    hide: part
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
    id: stats
    optional: true

asserts:
- ${ all(hasattr(one, 'taps') for one in (code if isinstance(code, (list, tuple)) else [code])) }
- ${ len(length_tag) > 0 }
- ${ timeout is None or timeout >= 0 }
- ${ reorder_wait >= 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.tagged_decoder(
            ${code}, ${length_tag}, ordered=${ordered}, timeout=${timeout}, trace=${trace},
            check=${check}, from_start=${from_start}, verbose=${verbose},
            reorder_wait=${reorder_wait})
        streamfec.drain_on_stop(self, self.${id})

documentation: >-
    A PDU Decoder for tagged streams. The first byte of each packet has the tags seq, recovered and delay.
    When its input ends it releases all that it holds.

file_format: 1
