id: streamfec_damage_recorder
label: Damage Recorder
category: '[StreamFEC]/3 Testing'
flags: [python]

parameters:
-   id: trace
    label: Damage Trace
    dtype: file_save
    default: ''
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
    id: out
    optional: true
-   domain: message
    id: stats
    optional: true

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.damage_recorder(trace=${trace}, verbose=${verbose})

documentation: >-
    Goes after a modem that passes on damaged frames, and records which bytes of a Link Test Sounder's frames
    came wrong. "streamfec plan" and "streamfec simulate" read the Damage Trace; a name that ends in .gz is
    gzipped.


    All other frames pass unchanged, so the block can stay in a working link.


    The trace runs from the first sounding frame that came to the last. One that was overtaken stays lost.

file_format: 1
