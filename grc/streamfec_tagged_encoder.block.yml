id: streamfec_tagged_encoder
label: Tagged Stream Encoder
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
-   id: idle
    label: >-
        ${ 'Idle Time of %g ms, in s' % (1000 * idle)
        if isinstance(idle, float) and 0 < idle < 1 else 'Idle Time (s)' }
    dtype: raw
    default: '0.05'
-   id: max_frame
    label: Max Frame (bytes)
    dtype: int
    default: '0'
    hide: ${ 'none' if max_frame else 'part' }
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
-   domain: message
    id: code
    optional: true

outputs:
-   domain: stream
    dtype: byte
-   domain: message
    id: stats
    optional: true

asserts:
- ${ all(hasattr(one, 'taps') for one in (code if isinstance(code, (list, tuple)) else [code])) }
- ${ len(length_tag) > 0 }
- ${ idle == 'auto' or idle >= 0 }
- ${ max_frame >= 0 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.tagged_encoder(
            ${code}, ${length_tag}, idle=${idle}, max_frame=${max_frame}, check=${check})
        streamfec.drain_on_stop(self, self.${id})
    callbacks:
    - set_code(${code})

documentation: >-
    A PDU Encoder for tagged streams. It reads no faster than its output is taken, and when its input ends
    it sends the last packet, even a short one, and the fillers that protect it.


    Tags within a packet move to the first byte of its frame.


    A stock tagged-stream block stops with "Buffer too small" if it must write 32 KiB for one packet, and one
    that unpacks bits gets there at 4 KiB. Set Max Frame below that, or raise that block's Minoutbuf.

file_format: 1
