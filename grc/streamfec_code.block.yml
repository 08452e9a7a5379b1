id: streamfec_code
label: StreamFEC Code
category: '[StreamFEC]/4 Slot Link'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: deadline
    label: Deadline (slots)
    dtype: int
    default: '12'
    hide: ${ 'all' if file else 'none' }
-   id: burst
    label: Burst
    dtype: int
    default: '5'
    hide: ${ 'all' if file else 'none' }
-   id: isolated
    label: Isolated
    dtype: int
    default: '2'
    hide: ${ 'all' if file else 'none' }
-   id: family
    label: Family
    dtype: enum
    default: auto
    options: [auto, mds, vajha, staggered, domanovitz, krishnan-a, krishnan-b, zero-band, m-mds, ms, midas,
      midas-mds, prc, prc-mds, block-rs]
    hide: ${ 'all' if file else 'none' }
-   id: shift
    label: Shift
    dtype: raw
    default: None
    hide: ${ 'none' if not file and (shift is not None or str(family) in ('prc', 'prc-mds')) else 'all' }
-   id: window
    label: Window
    dtype: int
    default: '0'
    hide: ${ 'all' if file else 'none' if window else 'part' }
-   id: inner
    label: Inner Code (bytes)
    dtype: int
    default: '0'
    hide: ${ 'all' if file else 'none' if inner else 'part' }
-   id: checked
    label: Checked Symbols
    dtype: bool
    default: 'False'
    options: ['False', 'True']
    option_labels: ['No', 'Yes']
    hide: ${ 'all' if file else 'none' if checked else 'part' }
-   id: file
    label: Code File
    dtype: file_open
    default: ''
    hide: ${ 'none' if file else 'part' }

value: ${ gr_streamfec.variables.check('code', vars(), globals()) }

# Keywords are in quotes because Companion would rewrite a bare one if a variable had that name.
templates:
    imports: |-
        import gr_streamfec.variables
    var_make: |-
        <% more = "" if str(shift) in ("", "None") else ", **{'shift': " + str(shift) + "}" %>\
        <% made = f"gr_streamfec.design({deadline}, {burst}, {isolated}, '{family}', {window} or None{more})" %>\
        <% made += "" if (str(inner), str(checked)) == ("0", "False") else f".protected({inner}, {checked})" %>\
        <% made = made if str(file) in ("''", '""') else f"gr_streamfec.Code.load({file}) if {file} else {made}" %>\
        self.${id} = ${id} = gr_streamfec.variables.first('${id}', lambda: ${made})
    callbacks:
    - |-
        <% more = "" if str(shift) in ("", "None") else ", **{'shift': " + str(shift) + "}" %>\
        <% made = f"gr_streamfec.design({deadline}, {burst}, {isolated}, '{family}', {window} or None{more})" %>\
        <% made += "" if (str(inner), str(checked)) == ("0", "False") else f".protected({inner}, {checked})" %>\
        <% made = made if str(file) in ("''", '""') else f"gr_streamfec.Code.load({file}) if {file} else {made}" %>\
        self.set_${id}(gr_streamfec.variables.changed('${id}', lambda: ${made}, self.get_${id}()))

documentation: >-
    A code for an encoder and a decoder to share: put this block's ID in their Code fields.


    Each packet takes one slot. The code recovers a Burst of lost packets, or that many Isolated losses in a
    Window of slots (0 means Deadline + 1), each within Deadline slots.


    Family: auto has the highest rate that is possible for that promise. "streamfec codes" compares the
    families.


    Shift, for prc and prc-mds: the delay of the repeated layer, in slots. None has the best rate when
    Isolated is 1. "best", with the quotes, has the best rate for any Isolated. Both ends must agree.


    Inner Code, for a modem that passes on damaged frames: Reed-Solomon check bytes in each 255, up to 128,
    which correct half as many wrong ones. Checked Symbols: a frame that stays damaged still yields its good
    symbols, for 2 bytes each. "streamfec plan" chooses both from a damage trace.


    Code File: a file from "streamfec plan" or Code.save(). If set, it replaces the other fields.

file_format: 1
