<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE block [
  <!-- A flowgraph that was saved without the Remove menu loads with it at "auto", and may have a switch or Keep set.
       Those then decide, and are shown in place of the menu. With a spectrum there is no menu either. -->
  <!ENTITY has_spectrum "$mode in ('signal', 'noise')">
  <!ENTITY is_switched "any([$remove, $remove_floor, $remove_drift, $remove_lines, $remove_hum, $remove_impulses])">
  <!ENTITY is_kept "$keep not in ('', 'humps,lines')">
  <!ENTITY shows_switches "($removal == 'switches' or $removal == 'auto' and &is_switched;) and not &has_spectrum;">
  <!-- Mako that sets `kept` and `removed` to the code for the arguments keep and remove. -->
  <!ENTITY choose "&lt;&#37;
choice = 'auto' if mode in ('signal', 'noise') else str(removal)
names = [str(remove)] if str(remove) != repr('') else []
for name, switch in zip(('floor', 'drift', 'lines', 'hum', 'impulses'), (remove_floor, remove_drift, remove_lines, remove_hum, remove_impulses)):
    if switch != 'False':
        names.append(repr(',' + name) + ' * bool(' + switch + ')')
named, usual = ' + '.join(names), repr('humps,lines')
kept = str(keep) if mode in ('peaks', 'band') and choice in ('auto', 'keep') and keep != repr('') else usual
if choice == 'switches':
    removed = named or repr('')
elif choice == 'auto' and named:
    removed = named + ' or None'
    if kept != usual:
        kept = usual + ' if ' + named + ' else ' + kept
else:
    removed = 'None' if choice in ('auto', 'keep') else repr(choice)
&#37;&gt;">
]>
<block>
  <name>Wiener Live Filter</name>
  <key>wiener_live_filter</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.live_filter(
    samp_rate=$(samp_rate),
    $(mode.keyword)=$(signal_model if mode == 'signal' else noise_model if mode == 'noise' else band if mode == 'band' else None),
    keep=&choose;$(kept),
    remove=$(removed),
    notch=$(notch),
    min_duration=$(min_duration),
    response=$(response),
    max_reduction=0 if $(bypass) else $(max_reduction),
    track=$(track),
    ntaps=$(ntaps) or None,
    horizon=($(horizon)) - round(($(delay_ms)) * ($(samp_rate)) / 1000),
    dtype=$(type),
    replay=$(replay),
    frozen=$(frozen),
    initial=$(initial) or None,
    memory=$(memory) or None,
    segment_length=$(segment_length) or None,
    window=$(window),
    overlap=$(overlap),
    stages=$(stages) or None,
    order=$(order) or None,
    f0=$(f0) or None,
    exponents=$(exponents),
    corner=$(corner) or None,
    crossfade=$(crossfade),
    buffer=$(buffer_items) or None,
)</make>
  <callback>set_$(mode.keyword)($(signal_model if mode == 'signal' else noise_model if mode == 'noise' else band if mode == 'band' else None))</callback>
  <callback>&choose;self.$(id).set_remove($(removed)) if ($(removed)) is not None or $(mode in ('signal', 'noise')) else self.$(id).set_keep($(kept))</callback>
  <callback>set_notch($notch)</callback>
  <callback>set_min_duration($min_duration)</callback>
  <callback>set_response($response)</callback>
  <callback>set_max_reduction(0 if $(bypass) else $(max_reduction))</callback>
  <callback>set_track($track)</callback>
  <callback>set_horizon(($(horizon)) - round(($(delay_ms)) * ($(samp_rate)) / 1000))</callback>
  <callback>set_memory($(memory) or None)</callback>
  <callback>(self.$(id).freeze if $(frozen) else self.$(id).resume)()</callback>
  <param>
    <name>Type</name>
    <key>type</key>
    <value>float</value>
    <type>enum</type>
    <hide>part</hide>
    <option><name>Float</name><key>float</key><opt>taps:real_vector</opt></option>
    <option><name>Complex</name><key>complex</key><opt>taps:complex_vector</opt></option>
  </param>
  <param>
    <name>Sample Rate (Hz)</name>
    <key>samp_rate</key>
    <value>samp_rate</value>
    <type>real</type>
  </param>
  <param>
    <name>Known</name>
    <key>mode</key>
    <value>peaks</value>
    <type>enum</type>
    <hide>('part' if $mode == 'peaks' else 'none')</hide>
    <option><name>Nothing</name><key>peaks</key><opt>keyword:band</opt></option>
    <option><name>Signal band</name><key>band</key><opt>keyword:band</opt></option>
    <option><name>Signal spectrum</name><key>signal</key><opt>keyword:signal</opt></option>
    <option><name>Noise spectrum</name><key>noise</key><opt>keyword:noise</opt></option>
  </param>
  <param>
    <name>Signal Spectrum</name>
    <key>signal_model</key>
    <value>wiener.Lorentzian(center=10, half_width=1, peak=0.9)</value>
    <type>raw</type>
    <hide>('none' if $mode == 'signal' else 'all')</hide>
  </param>
  <param>
    <name>Noise Spectrum</name>
    <key>noise_model</key>
    <value>wiener.PowerLaw(level=0.183, alpha=1.8) + wiener.White(level=0.01)</value>
    <type>raw</type>
    <hide>('none' if $mode == 'noise' else 'all')</hide>
  </param>
  <param>
    <name>Band (low, high; Hz)</name>
    <key>band</key>
    <value>(5, 20)</value>
    <type>raw</type>
    <hide>('none' if $mode == 'band' else 'all')</hide>
  </param>
  <param>
    <name>Remove</name>
    <key>removal</key>
    <value>auto</value>
    <type>enum</type>
    <hide>('all' if &has_spectrum; or $removal == 'auto' and (&is_switched; or &is_kept;) else 'none')</hide>
    <option><name>Hiss and drift (automatic)</name><key>auto</key></option>
    <option><name>Hiss</name><key>floor</key></option>
    <option><name>Hiss, hum</name><key>floor,hum</key></option>
    <option><name>Hiss, drift, hum</name><key>floor,drift,hum</key></option>
    <option><name>Hiss, drift, tones</name><key>floor,drift,lines</key></option>
    <option><name>Hiss, tones, hum, clicks</name><key>floor,lines,hum,impulses</key></option>
    <option><name>Drift</name><key>drift</key></option>
    <option><name>Drift, hum</name><key>drift,hum</key></option>
    <option><name>Tones</name><key>lines</key></option>
    <option><name>Tones, hum, clicks</name><key>lines,hum,impulses</key></option>
    <option><name>Hum</name><key>hum</key></option>
    <option><name>Hum, clicks</name><key>hum,impulses</key></option>
    <option><name>Clicks</name><key>impulses</key></option>
    <option><name>Chosen by switches</name><key>switches</key></option>
    <option><name>All but what Keep names</name><key>keep</key></option>
  </param>
  <param>
    <name>Remove Hiss</name>
    <key>remove_floor</key>
    <value>False</value>
    <type>bool</type>
    <hide>(('none' if $remove_floor else 'part') if &shows_switches; or &has_spectrum; and $remove_floor else 'all')</hide>
  </param>
  <param>
    <name>Remove Drift</name>
    <key>remove_drift</key>
    <value>False</value>
    <type>bool</type>
    <hide>(('none' if $remove_drift else 'part') if &shows_switches; or &has_spectrum; and $remove_drift else 'all')</hide>
  </param>
  <param>
    <name>Remove Tones</name>
    <key>remove_lines</key>
    <value>False</value>
    <type>bool</type>
    <hide>(('none' if $remove_lines else 'part') if &shows_switches; or &has_spectrum; and $remove_lines else 'all')</hide>
  </param>
  <param>
    <name>Remove Hum</name>
    <key>remove_hum</key>
    <value>False</value>
    <type>bool</type>
    <hide>(('none' if $remove_hum else 'part') if &shows_switches; or &has_spectrum; else 'all')</hide>
  </param>
  <param>
    <name>Remove Clicks</name>
    <key>remove_impulses</key>
    <value>False</value>
    <type>bool</type>
    <hide>(('none' if $remove_impulses else 'part') if &shows_switches; or &has_spectrum; else 'all')</hide>
  </param>
  <param>
    <name>Also Remove</name>
    <key>remove</key>
    <type>string</type>
    <hide>(('none' if $remove else 'part') if &shows_switches; or &has_spectrum; and $remove else 'all')</hide>
  </param>
  <param>
    <name>Keep</name>
    <key>keep</key>
    <value>humps,lines</value>
    <type>string</type>
    <hide>('none' if ($removal == 'keep' or $removal == 'auto' and &is_kept; and not &is_switched;) and not &has_spectrum; else 'all')</hide>
  </param>
  <param>
    <name>Delay (ms)</name>
    <key>delay_ms</key>
    <value>0</value>
    <type>real</type>
    <hide>('none' if $delay_ms else 'all' if $horizon else 'part')</hide>
  </param>
  <param>
    <name>Max Reduction (dB)</name>
    <key>max_reduction</key>
    <value>None</value>
    <type>raw</type>
    <hide>('part' if $max_reduction is None else 'none')</hide>
  </param>
  <param>
    <name>Replay</name>
    <key>replay</key>
    <value>False</value>
    <type>bool</type>
    <hide>part</hide>
    <option><name>No</name><key>False</key></option>
    <option><name>Yes</name><key>True</key></option>
  </param>
  <param>
    <name>Notch (Hz)</name>
    <key>notch</key>
    <value>[]</value>
    <type>real_vector</type>
    <hide>('none' if $notch else 'part')</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Min Tone Duration (s)</name>
    <key>min_duration</key>
    <value>None</value>
    <type>raw</type>
    <hide>('part' if $min_duration is None else 'none')</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Sensor Response</name>
    <key>response</key>
    <value>None</value>
    <type>raw</type>
    <hide>('part' if $response is None else 'none')</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Horizon (samples)</name>
    <key>horizon</key>
    <value>0</value>
    <type>real</type>
    <hide>('none' if $horizon else 'part')</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Track</name>
    <key>track</key>
    <value>True</value>
    <type>bool</type>
    <hide>part</hide>
    <option><name>Yes</name><key>True</key></option>
    <option><name>No</name><key>False</key></option>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Memory (s, 0 = for ever)</name>
    <key>memory</key>
    <value>0</value>
    <type>real</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Bypass</name>
    <key>bypass</key>
    <value>False</value>
    <type>bool</type>
    <hide>('none' if $bypass else 'part')</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Frozen</name>
    <key>frozen</key>
    <value>False</value>
    <type>bool</type>
    <hide>('none' if $frozen else 'part')</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Start From Design</name>
    <key>initial</key>
    <type>file_open</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Crossfade (samples)</name>
    <key>crossfade</key>
    <value>None</value>
    <type>raw</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Buffer (items, 0 = automatic)</name>
    <key>buffer_items</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Taps (0 = automatic)</name>
    <key>ntaps</key>
    <value>0</value>
    <type>int</type>
    <hide>('none' if $ntaps else 'part')</hide>
    <tab>Solver</tab>
  </param>
  <param>
    <name>Segment (samples, 0 = automatic)</name>
    <key>segment_length</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Solver</tab>
  </param>
  <param>
    <name>Window</name>
    <key>window</key>
    <value>'hann'</value>
    <type>enum</type>
    <hide>part</hide>
    <option><name>Hann</name><key>'hann'</key></option>
    <option><name>Slepian</name><key>'slepian'</key></option>
    <option><name>Nuttall</name><key>'nuttall'</key></option>
    <option><name>Blackman-Harris</name><key>'blackmanharris'</key></option>
    <option><name>Blackman</name><key>'blackman'</key></option>
    <option><name>Hamming</name><key>'hamming'</key></option>
    <option><name>Rectangular</name><key>'boxcar'</key></option>
    <tab>Solver</tab>
  </param>
  <param>
    <name>Overlap (0 to 0.95)</name>
    <key>overlap</key>
    <value>0.5</value>
    <type>real</type>
    <hide>part</hide>
    <tab>Solver</tab>
  </param>
  <param>
    <name>Stages (0 = automatic)</name>
    <key>stages</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Solver</tab>
  </param>
  <param>
    <name>Order (0 = automatic)</name>
    <key>order</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Solver</tab>
  </param>
  <param>
    <name>Scale f0 (Hz, 0 = automatic)</name>
    <key>f0</key>
    <value>0</value>
    <type>real</type>
    <hide>part</hide>
    <tab>Solver</tab>
  </param>
  <param>
    <name>Exponents (beta, alpha)</name>
    <key>exponents</key>
    <value>None</value>
    <type>raw</type>
    <hide>part</hide>
    <tab>Solver</tab>
  </param>
  <param>
    <name>Corner (Hz, 0 = automatic)</name>
    <key>corner</key>
    <value>0</value>
    <type>real</type>
    <hide>part</hide>
    <tab>Solver</tab>
  </param>
  <check>$samp_rate &gt; 0</check>
  <check>$max_reduction is None or $max_reduction &gt;= 0</check>
  <check>$min_duration is None or $min_duration &gt;= 0</check>
  <check>0 &lt;= $ntaps &lt;= 65536</check>
  <check>abs($horizon) &lt;= 16384 and ($ntaps == 0 or $horizon &gt; -$ntaps)</check>
  <check>$memory == 0 or $memory * $samp_rate &gt;= 256</check>
  <check>$mode != 'band' or $band[0] &lt; $band[1]</check>
  <check>$segment_length == 0 or 32 &lt;= $segment_length &lt;= 262144</check>
  <check>0 &lt;= $overlap &lt;= 0.95</check>
  <check>0 &lt;= $stages &lt;= 12</check>
  <check>0 &lt;= $order &lt;= 8192</check>
  <check>0 &lt;= $delay_ms * $samp_rate / 1000 &lt;= 16384 + $horizon</check>
  <check>$f0 &gt;= 0</check>
  <check>$corner &gt;= 0</check>
  <check>$crossfade is None or 0 &lt;= $crossfade &lt;= 16777216</check>
  <check>$buffer_items == 0 or 4096 &lt;= $buffer_items &lt;= 16777216</check>
  <sink><name>in</name><type>$type</type></sink>
  <sink><name>command</name><type>message</type><optional>1</optional></sink>
  <source><name>out</name><type>$type</type></source>
  <source><name>taps</name><type>message</type><optional>1</optional></source>
  <source><name>status</name><type>message</type><optional>1</optional></source>
  <doc>
Noise reduction by an adaptive Wiener filter, which learns the stream's spectrum. In front of a decoder, removing hiss often hurts: try Noise Blanker and Auto Notch first.

Input:
in: signal plus noise
command: a dictionary or pair with remove, keep, band, signal, noise, response, notch, min_duration, max_reduction, horizon, track, memory, frozen, reset, learn_noise or ack

Output:
out: the estimate of the signal
taps: each new set of taps
status: for a Wiener Monitor

Parameters:
Type: Float for a real stream, Complex for IQ.
Sample Rate: at this block, after any decimation.
Known: what you know beforehand. With a signal band, only that band can be signal. With a noise spectrum, all that exceeds it is signal.
Signal Spectrum: a two-sided power spectral density, such as a Wiener Spectrum variable.
Noise Spectrum: the same for the noise. wiener.measure_spectrum measures one.
Band: where the signal lies. On IQ the edges may be negative.
Remove: what is noise. All else stays. Automatic keeps drift that may be the signal. With a known spectrum, only Remove Hum and Remove Clicks apply.
Remove Hiss: the noise floor. Each switch is True, False or a check box.
Remove Drift: the offset and slow wander.
Remove Tones: whistles and spurs that stay on.
Remove Hum: 50 or 60 Hz mains and its harmonics.
Remove Clicks: impulses, gaps and clipped runs. It works best with some Delay.
Also Remove: the same as text, such as hiss,hum.
Keep: the parts of the spectrum that are signal, with commas between: humps (channels and resonances), lines (tones), drift, floor.
Delay: lets the output lag, which makes it more accurate. 4 ms suits a voice.
Max Reduction: the most that noise is attenuated, or None for no limit.
Replay: Yes for a file or a simulation with no Throttle. The stream waits for each solve, so every run is the same.

Advanced:
Notch: tones to remove from the first sample, such as [1000, 2400]. Each is followed if it drifts.
Min Tone Duration: a tone that is not listed in Notch must last this long before it is removed. None removes it once it is found, and 2 spares preambles and data symbols.
Sensor Response: an impulse response or a function of Hz. The output then estimates the signal before the sensor.
Horizon: output t estimates the signal at t + horizon. A positive one predicts, and a negative one is a delay. Use either this or Delay.
Track: follow bursts, such as speech or packets, and tones that move.
Memory: the averaging time of the spectrum. An abrupt change is relearnt in any case.
Bypass: True passes the input, with the same delay. A check box may drive it.
Frozen: True holds the present taps. A check box may drive it.
Start From Design: a file from gr-wiener design, used until the stream has been measured.
Crossfade: the time over which new taps are mixed in. None chooses up to 2048, so that no swap clicks. 0 swaps at once.
Buffer: the size of the stream buffers, by default about 0.1 s. Larger ones are faster, but delay the controls.

Solver:
Taps: a fixed length for the filter.
Segment: the length of a Welch segment. Longer ones resolve narrower peaks, but need more data.
Window: the taper of each segment. Slepian leaks least beside a very strong tone.
Overlap: the fraction by which segments overlap.
Stages: the number of Welch stages. Each resolves the low frequencies four times more finely than the last.
Order: the number of basis functions.
Scale f0: half of the basis's resolution lies below this frequency.
Exponents: the preconditioner's slopes below and above Corner. None follows the spectrum, and (0, 0) turns it off.
Corner: the preconditioner's corner frequency.
  </doc>
</block>
