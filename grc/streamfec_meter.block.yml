id: streamfec_meter
label: Statistics Meter
category: '[StreamFEC]/3 Testing'
flags: [python]

parameters:
-   id: quantity
    label: Quantity
    dtype: string
    default: '''loss_after'''
    options: ['''loss_before''', '''loss_after''', '''rate''', '''overhead''', '''max_delay''', '''delay''',
        '''queue_ms''', '''round_trip_ms''', '''link_loss''', '''bridges_ms''', '''advised_rate''', '''mode''']
    option_labels: [Loss before FEC (%), Loss after FEC (%), Rate, Overhead (%), Longest delay, Each packet's delay,
        Queue (ms), Round trip (ms), Link loss (share), Fade bridged (ms), Advised rate (bit/s), Mode]
-   id: window
    label: Window (s)
    dtype: real
    default: '2.0'
-   id: history
    label: History
    dtype: int
    default: '1'
-   id: stream
    label: Stream
    dtype: raw
    default: None
    hide: ${ 'part' if stream is None else 'none' }

inputs:
-   domain: message
    id: in

outputs:
-   domain: stream
    dtype: float
    label: values
    vlen: ${ history }
    optional: true
-   domain: message
    id: out
    optional: true

asserts:
- ${ len(quantity) > 0 }
- ${ window > 0 }
- ${ 1 <= history <= 65536 }
- ${ stream is None or stream in range(16) }

templates:
    imports: from gnuradio import streamfec
    make: |-
        streamfec.meter(${quantity}, window=${window}, history=${history}, stream=${stream})

documentation: >-
    Takes one number from a stats port, four times a second, for the QT GUI widgets.


    Quantity: the losses come from a decoder or a Link Test Sink, the rate from an encoder, and the overhead
    from a timed one; they are taken over the last Window seconds. Those from Queue on come from a timed
    encoder, and Mode is a word, on the out port only. Or type the name of any counter. For each
    packet's delay, connect a decoder's out port in place of its stats; History then counts packets.


    Stream: one stream of a timed encoder or decoder that has several, from 0. None is the whole link.


    The out port suits the gauges and the number control. For a loss or a rate, a Level Gauge needs a Scale
    Factor other than 1.


    The values output holds the last History values: 1 for a Number Sink, more for a Vector Sink. Each
    vector is repeated 16 times, which those sinks need.

file_format: 1
