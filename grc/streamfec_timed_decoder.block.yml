id: streamfec_timed_decoder
label: Timed Decoder
category: '[StreamFEC]/1 Timed Link'
flags: [python]

parameters:
-   id: ordered
    label: Delivery
    dtype: bool
    default: 'True'
    options: ['True', 'False']
    option_labels: [In order, At once]
-   id: streams
    label: Streams
    dtype: int
    default: '1'
    hide: ${ 'none' if streams > 1 else 'part' }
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
-   id: max_queue
    label: Max Queue
    dtype: int
    default: '8192'
    hide: part
-   id: feeders
    label: Feeders
    dtype: int
    default: '1'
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
-   domain: message
    id: in
-   domain: message
    id: time
    optional: true
    hide: ${ clock != 'samples' }

outputs:
-   domain: message
    id: out
    multiplicity: ${ min(streams, 16) }
-   domain: message
    id: feedback
    optional: true
-   domain: message
    id: stats
    optional: true
-   domain: message
    id: time
    optional: true
    hide: ${ clock != 'samples' }

asserts:
- ${ clock in ('computer', 'samples') }
- ${ 0 <= inner <= 128 }
- ${ max_queue >= 0 }
- ${ feeders >= 1 }
- ${ 1 <= streams <= 16 }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.timed_decoder(
            ordered=${ordered}, inner=${inner}, key=${key}, direction=${direction},
            verbose=${verbose}, clock=${clock}, playout=${playout},
            max_queue=${max_queue}, feeders=${feeders}, streams=${streams})
        streamfec.drain_on_stop(self, self.${id})

documentation: >-
    Restores the packets of a Timed Encoder, or of "streamfec send --latency-ms". The latency is in the
    frames. Each packet's metadata has seq, recovered, and delay in milliseconds.


    Delivery: in order, a packet waits behind a missing one, until its own latency is up.


    Streams: one output for each of the encoder's. Each keeps its own order, and a packet's metadata has its
    stream. Packets of a stream that has no output count as unrouted.


    Carry the PDUs of the feedback port back to the encoder if you can, over any link. Inner Code and Key
    File must be as at the encoder.


    Direction: with a key, a name such as up, the same at both ends. Give each link that shares the key
    another, so that none accepts the frames of another.


    Clock: with Samples, time is a frame's rx_time, or the seconds on the time input, which keep it moving
    through silence. A GMSK receiver with a Sample Rate gives both. A recording then decodes the same at any
    speed.


    Playout: at the latency, packets keep the source's spacing, and do not come in a lump after a fade.

file_format: 1
