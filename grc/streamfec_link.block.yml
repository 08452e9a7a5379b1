id: streamfec_link
label: StreamFEC Link
category: '[StreamFEC]/3 Testing'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: outages
    label: Outages
    dtype: raw
    default: '''fades:30,80,1000'''
-   id: interval_ms
    label: Outage Slot (ms)
    dtype: real
    default: '0'
    hide: ${ 'none' if interval_ms else 'part' }
-   id: delay_ms
    label: Delay (ms)
    dtype: real
    default: '0'
-   id: jitter_ms
    label: Jitter (ms)
    dtype: real
    default: '0'
-   id: bit_rate
    label: Bit Rate
    dtype: real
    default: '0'
    hide: ${ 'none' if bit_rate else 'part' }
-   id: queue_ms
    label: Queue (ms)
    dtype: real
    default: '1000'
    hide: ${ 'part' if bit_rate else 'all' }
-   id: frame_cost
    label: Frame Cost (bytes)
    dtype: int
    default: '28'
    hide: ${ 'part' if bit_rate else 'all' }
-   id: mtu
    label: MTU (bytes)
    dtype: int
    default: '0'
    hide: ${ 'none' if mtu else 'part' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: part

value: ${ gr_streamfec.variables.check('link', vars(), globals()) }

templates:
    imports: |-
        from gnuradio import streamfec
        import gr_streamfec.variables
    var_make: |-
        <% fields = outages, interval_ms, delay_ms, jitter_ms, bit_rate, queue_ms, frame_cost, mtu, seed %>\
        <% made = f"streamfec.link_ms({', '.join(map(str, fields))})" %>\
        self.${id} = ${id} = gr_streamfec.variables.first('${id}', lambda: ${made})
    callbacks:
    - |-
        <% fields = outages, interval_ms, delay_ms, jitter_ms, bit_rate, queue_ms, frame_cost, mtu, seed %>\
        <% made = f"streamfec.link_ms({', '.join(map(str, fields))})" %>\
        self.set_${id}(gr_streamfec.variables.changed('${id}', lambda: ${made}, self.get_${id}()))

documentation: >-
    A link in time: put this block's ID in the Link field of a loss block. All of it can change while
    running.


    Outages: when the link is down, both ways. It is 'none', the text of a loss model, or the ID of a Loss
    Model block, which may be a trace. Each of its slots lasts for Outage Slot; 0 is the trace's own
    interval, or else 1 ms. 'fades:30,80,1000' is 30 to 80 slots about once in 1,000.


    A frame takes Delay, and up to Jitter more. With a Bit Rate, frames go one at a time with Frame Cost more
    bytes each, and one that would wait longer than Queue is dropped. So is one longer than the MTU. A Bit
    Rate or an MTU of 0 means no limit.

file_format: 1
