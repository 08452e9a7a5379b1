id: streamfec_loss_model
label: StreamFEC Loss Model
category: '[StreamFEC]/3 Testing'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: model
    label: Model
    dtype: enum
    default: gilbert-elliott
    options: [independent, periodic, gilbert-elliott, fritchman, sliding-window, trace, ber, fading]
    option_labels: [Independent, Periodic burst, Gilbert-Elliott, Fritchman, Sliding window, Trace file, Bit errors,
      Fading]
-   id: p
    label: Probability
    dtype: real
    default: '0.05'
    hide: ${ 'none' if model == 'independent' else 'all' }
-   id: states
    label: Bad States
    dtype: int
    default: '3'
    hide: ${ 'none' if model == 'fritchman' else 'all' }
-   id: alpha
    label: Good to Bad
    dtype: real
    default: '0.01'
    hide: ${ 'none' if model in ('gilbert-elliott', 'fritchman') else 'all' }
-   id: beta
    label: Bad to Good
    dtype: real
    default: '0.5'
    hide: ${ 'none' if model in ('gilbert-elliott', 'fritchman') else 'all' }
-   id: eps
    label: Loss While Good
    dtype: real
    default: '0'
    hide: ${ 'none' if model in ('gilbert-elliott', 'fritchman') else 'all' }
-   id: bad
    label: Loss While Bad
    dtype: real
    default: '1'
    hide: ${ 'none' if model == 'gilbert-elliott' else 'all' }
-   id: burst
    label: Burst
    dtype: int
    default: '5'
    hide: ${ 'none' if model in ('periodic', 'sliding-window') else 'all' }
-   id: period
    label: Period
    dtype: int
    default: '50'
    hide: ${ 'none' if model == 'periodic' else 'all' }
-   id: isolated
    label: Isolated
    dtype: int
    default: '2'
    hide: ${ 'none' if model == 'sliding-window' else 'all' }
-   id: window
    label: Window
    dtype: int
    default: '13'
    hide: ${ 'none' if model == 'sliding-window' else 'all' }
-   id: extra
    label: Extra Losses
    dtype: int
    default: '0'
    hide: ${ 'none' if model == 'sliding-window' else 'all' }
-   id: ber
    label: Bit Error Rate
    dtype: real
    default: '1e-4'
    hide: ${ 'none' if model == 'ber' else 'all' }
-   id: snr
    label: Mean Eb/N0 (dB)
    dtype: real
    default: '20'
    hide: ${ 'none' if model == 'fading' else 'all' }
-   id: doppler
    label: Doppler (Hz)
    dtype: real
    default: '5'
    hide: ${ 'none' if model == 'fading' else 'all' }
-   id: rician
    label: Rician K
    dtype: real
    default: '0'
    hide: ${ 'none' if model == 'fading' else 'all' }
-   id: frame_rate
    label: Frames per Second
    dtype: real
    default: '50'
    hide: ${ 'none' if model == 'fading' else 'all' }
-   id: bit_rate
    label: Bit Rate
    dtype: real
    default: '250e3'
    hide: ${ 'none' if model == 'fading' else 'all' }
-   id: trace
    label: Trace File
    dtype: file_open
    default: ''
    hide: ${ 'none' if model == 'trace' else 'all' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: ${ 'all' if model in ('periodic', 'trace') else 'part' }

value: ${ gr_streamfec.variables.check('loss', vars(), globals()) }

# Keywords are in quotes because Companion would rewrite a bare one if a variable had that name.
templates:
    imports: |-
        import gr_streamfec.loss
        import gr_streamfec.variables
    var_make: |-
        <%
            seeded = "**{'seed': " + str(seed) + "}"
            made = "gr_streamfec.loss." + {
                "independent": f"Independent({p}, {seeded})",
                "periodic": f"Periodic({burst}, {period})",
                "gilbert-elliott": f"GilbertElliott({alpha}, {beta}, {eps}, {bad}, {seeded})",
                "fritchman": f"Fritchman({states}, {alpha}, {beta}, {eps}, {seeded})",
                "sliding-window": f"SlidingWindow({isolated}, {burst}, {window}, {extra}, {seeded})",
                "ber": f"BitErrors({ber}, {seeded})",
                "fading": f"Fading({snr}, {doppler}, {rician}, {frame_rate}, {bit_rate}, {seeded})",
                "trace": f"read_trace({trace})",
            }[str(model)]
        %>\
        self.${id} = ${id} = gr_streamfec.variables.first('${id}', lambda: ${made})
    callbacks:
    - |-
        <%
            seeded = "**{'seed': " + str(seed) + "}"
            made = "gr_streamfec.loss." + {
                "independent": f"Independent({p}, {seeded})",
                "periodic": f"Periodic({burst}, {period})",
                "gilbert-elliott": f"GilbertElliott({alpha}, {beta}, {eps}, {bad}, {seeded})",
                "fritchman": f"Fritchman({states}, {alpha}, {beta}, {eps}, {seeded})",
                "sliding-window": f"SlidingWindow({isolated}, {burst}, {window}, {extra}, {seeded})",
                "ber": f"BitErrors({ber}, {seeded})",
                "fading": f"Fading({snr}, {doppler}, {rician}, {frame_rate}, {bit_rate}, {seeded})",
                "trace": f"read_trace({trace})",
            }[str(model)]
        %>\
        self.set_${id}(gr_streamfec.variables.changed('${id}', lambda: ${made}, self.get_${id}()))

documentation: >-
    Which slots a link loses: put this block's ID in the Loss field of a loss block.


    Gilbert-Elliott has a good and a bad state, with a probability per slot of leaving each. Fritchman has a
    row of Bad States that lose everything, passed through one at a time.


    Sliding window makes random worst cases: in any Window slots, either that many Isolated losses, or one
    Burst and the Extra Losses.


    Bit errors, Fading and a damage trace let frames through with wrong bytes. Fading is non-coherent FSK on
    a flat channel; a Rician K of 0 is Rayleigh.


    A Trace File applies from the first frame, and starts over at its end. A recording from
    "streamfec probe" is played in time, at its own interval, except by the stream block.

file_format: 1
