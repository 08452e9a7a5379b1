id: streamfec_link_sink
label: Link Test Sink
category: '[StreamFEC]/3 Testing'
flags: [python]

parameters:
-   id: trace
    label: Record Trace
    dtype: file_save
    default: ''
    hide: ${ 'none' if trace else 'part' }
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
-   domain: message
    id: in

outputs:
-   domain: message
    id: stats
    optional: true

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.link_sink(trace=${trace}, from_start=${from_start}, verbose=${verbose})

documentation: >-
    Checks the packets of a Link Test Source, and counts loss before and after FEC, the delay in slots
    and, for packets of 24 bytes or more, the latency in milliseconds. It goes after a decoder, or straight after a modem.


    Record Trace: a file for the losses before FEC, which "streamfec plan" reads. Listening from Start:
    count the packets before the first one seen as lost.


    Between two computers, the latency includes the difference of their clocks, so read it against
    min_latency_ms.

file_format: 1
