id: streamfec_sample_clock
label: Sample Clock
category: '[StreamFEC]/3 Testing'
flags: [python, throttle]

parameters:
-   id: samp_rate
    label: Sample Rate
    dtype: real
    default: '1e6'

inputs:
-   domain: stream
    dtype: complex

outputs:
-   domain: stream
    dtype: complex
-   domain: message
    id: time
    optional: true
-   domain: message
    id: stats
    optional: true

asserts:
- ${ samp_rate > 0 }

templates:
    imports: from gnuradio import streamfec
    make: streamfec.sample_clock(${samp_rate})

documentation: >-
    Takes the place of a Throttle in a simulation, and says on the time port how many seconds' worth of
    samples have passed. It warns once if it falls behind real time.


    Connect that to the time port of a Link Test Source whose Clock is Samples. A slow computer then only
    takes longer, and the transmitter drops nothing. Set the encoder's Idle Time and the decoder's Timeout
    to 0, since those follow the computer's clock.

file_format: 1
