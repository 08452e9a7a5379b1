id: streamfec_loss_model
label: StreamFEC Loss Model
category: '[StreamFEC]/Definitions'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
-   id: model
    label: Model
    dtype: enum
    default: GilbertElliott
    options: [Independent, Periodic, GilbertElliott, Fritchman, SlidingWindow, read_trace]
    option_labels: [Independent, Periodic burst, Gilbert-Elliott, Fritchman, Sliding window, Trace file]
-   id: p
    label: Probability
    dtype: real
    default: '0.05'
    hide: ${ 'none' if model == 'Independent' else 'all' }
-   id: states
    label: Bad States
    dtype: int
    default: '3'
    hide: ${ 'none' if model == 'Fritchman' else 'all' }
-   id: alpha
    label: Good to Bad
    dtype: real
    default: '0.01'
    hide: ${ 'none' if model in ('GilbertElliott', 'Fritchman') else 'all' }
-   id: beta
    label: Bad to Good
    dtype: real
    default: '0.5'
    hide: ${ 'none' if model in ('GilbertElliott', 'Fritchman') else 'all' }
-   id: eps
    label: Loss While Good
    dtype: real
    default: '0'
    hide: ${ 'none' if model in ('GilbertElliott', 'Fritchman') else 'all' }
-   id: bad
    label: Loss While Bad
    dtype: real
    default: '1'
    hide: ${ 'none' if model == 'GilbertElliott' else 'all' }
-   id: burst
    label: Burst
    dtype: int
    default: '5'
    hide: ${ 'none' if model in ('Periodic', 'SlidingWindow') else 'all' }
-   id: period
    label: Period
    dtype: int
    default: '50'
    hide: ${ 'none' if model == 'Periodic' else 'all' }
-   id: isolated
    label: Isolated
    dtype: int
    default: '2'
    hide: ${ 'none' if model == 'SlidingWindow' else 'all' }
-   id: window
    label: Window
    dtype: int
    default: '13'
    hide: ${ 'none' if model == 'SlidingWindow' else 'all' }
-   id: extra
    label: Extra Losses
    dtype: int
    default: '0'
    hide: ${ 'none' if model == 'SlidingWindow' else 'all' }
-   id: trace
    label: Trace File
    dtype: file_open
    default: ''
    hide: ${ 'none' if model == 'read_trace' else 'all' }
-   id: seed
    label: Seed
    dtype: int
    default: '0'
    hide: ${ 'all' if model in ('Periodic', 'read_trace') else 'part' }

value: >-
    ${ gr_streamfec.loss.Independent(p, seed=seed) if model == 'Independent'
    else gr_streamfec.loss.Periodic(burst, period) if model == 'Periodic'
    else gr_streamfec.loss.GilbertElliott(alpha, beta, eps, bad, seed=seed) if model == 'GilbertElliott'
    else gr_streamfec.loss.Fritchman(states, alpha, beta, eps, seed=seed) if model == 'Fritchman'
    else gr_streamfec.loss.SlidingWindow(isolated, burst, window, extra, seed=seed) if model == 'SlidingWindow'
    else gr_streamfec.loss.read_trace(trace) }

templates:
    imports: import gr_streamfec.loss
    var_make: |-
        % if model == 'Independent':
        self.${id} = ${id} = gr_streamfec.loss.Independent(${p}, **{'seed': ${seed}})
        % elif model == 'Periodic':
        self.${id} = ${id} = gr_streamfec.loss.Periodic(${burst}, ${period})
        % elif model == 'GilbertElliott':
        self.${id} = ${id} = gr_streamfec.loss.GilbertElliott(${alpha}, ${beta}, ${eps}, ${bad}, **{'seed': ${seed}})
        % elif model == 'Fritchman':
        self.${id} = ${id} = gr_streamfec.loss.Fritchman(${states}, ${alpha}, ${beta}, ${eps}, **{'seed': ${seed}})
        % elif model == 'SlidingWindow':
        self.${id} = ${id} = gr_streamfec.loss.SlidingWindow(${isolated}, ${burst}, ${window}, ${extra}, **{'seed': ${seed}})
        % elif model == 'read_trace':
        self.${id} = ${id} = gr_streamfec.loss.read_trace(${trace})
        % endif
    callbacks:
    - |-
        ## Companion would take the keyword in seed=... for a variable of that name.
        % if model == 'Independent':
        self.set_${id}(gr_streamfec.loss.Independent(${p}, **{'seed': ${seed}}))
        % elif model == 'Periodic':
        self.set_${id}(gr_streamfec.loss.Periodic(${burst}, ${period}))
        % elif model == 'GilbertElliott':
        self.set_${id}(gr_streamfec.loss.GilbertElliott(${alpha}, ${beta}, ${eps}, ${bad}, **{'seed': ${seed}}))
        % elif model == 'Fritchman':
        self.set_${id}(gr_streamfec.loss.Fritchman(${states}, ${alpha}, ${beta}, ${eps}, **{'seed': ${seed}}))
        % elif model == 'SlidingWindow':
        self.set_${id}(gr_streamfec.loss.SlidingWindow(${isolated}, ${burst}, ${window}, ${extra}, **{'seed': ${seed}}))
        % elif model == 'read_trace':
        self.set_${id}(gr_streamfec.loss.read_trace(${trace}))
        % endif

documentation: >-
    Which slots a link loses: put this block's ID in the Loss field of a loss block.


    Gilbert-Elliott has a good and a bad state, with a probability per slot of leaving each. Fritchman has a
    row of Bad States that lose everything, passed through one at a time.


    Sliding window makes random worst cases: in any Window slots, either that many Isolated losses, or one
    Burst and the Extra Losses.


    A Trace File applies from the first frame, and starts over at its end.

file_format: 1
