<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Live Filter</name>
  <key>wiener_live_filter</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.live_filter(
    samp_rate=$(samp_rate),
    $(mode.keyword)=$(signal_model if mode == 'signal' else noise_model if mode == 'noise' else band if mode == 'band' else None),
    keep=$(keep if mode in ('peaks', 'band') else ('humps', 'lines')) if not any([$(remove), $(remove_floor), $(remove_drift), $(remove_lines), $(remove_hum), $(remove_impulses)]) else ('humps', 'lines'),
    remove=($(remove) + ',floor' * bool($(remove_floor)) + ',drift' * bool($(remove_drift)) + ',lines' * bool($(remove_lines)) + ',hum' * bool($(remove_hum)) + ',impulses' * bool($(remove_impulses))) or None,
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
  <callback>(self.$(id).set_remove if any([$(remove), $(remove_floor), $(remove_drift), $(remove_lines), $(remove_hum), $(remove_impulses)]) or $(mode not in ('peaks', 'band')) else self.$(id).set_keep)(($(remove) + ',floor' * bool($(remove_floor)) + ',drift' * bool($(remove_drift)) + ',lines' * bool($(remove_lines)) + ',hum' * bool($(remove_hum)) + ',impulses' * bool($(remove_impulses))) or $(keep if mode in ('peaks', 'band') else None))</callback>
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
    <option><name>Nothing (use Keep)</name><key>peaks</key><opt>keyword:band</opt></option>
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
    <name>Remove Hiss (floor)</name>
    <key>remove_floor</key>
    <value>False</value>
    <type>bool</type>
    <hide>('none' if $remove_floor else 'part')</hide>
    <option><name>No</name><key>False</key></option>
    <option><name>Yes</name><key>True</key></option>
  </param>
  <param>
    <name>Remove Drift</name>
    <key>remove_drift</key>
    <value>False</value>
    <type>bool</type>
    <hide>('none' if $remove_drift else 'part')</hide>
    <option><name>No</name><key>False</key></option>
    <option><name>Yes</name><key>True</key></option>
  </param>
  <param>
    <name>Remove Tones (lines)</name>
    <key>remove_lines</key>
    <value>False</value>
    <type>bool</type>
    <hide>('none' if $remove_lines else 'part')</hide>
    <option><name>No</name><key>False</key></option>
    <option><name>Yes</name><key>True</key></option>
  </param>
  <param>
    <name>Remove Hum</name>
    <key>remove_hum</key>
    <value>False</value>
    <type>bool</type>
    <hide>('none' if $remove_hum else 'part')</hide>
    <option><name>No</name><key>False</key></option>
    <option><name>Yes</name><key>True</key></option>
  </param>
  <param>
    <name>Remove Clicks (impulses)</name>
    <key>remove_impulses</key>
    <value>False</value>
    <type>bool</type>
    <hide>('none' if $remove_impulses else 'part')</hide>
    <option><name>No</name><key>False</key></option>
    <option><name>Yes</name><key>True</key></option>
  </param>
  <param>
    <name>Remove (more names, as text)</name>
    <key>remove</key>
    <type>string</type>
    <hide>('none' if $remove else 'part')</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Keep</name>
    <key>keep</key>
    <value>humps,lines</value>
    <type>string</type>
    <hide>('none' if $mode in ('peaks', 'band') and not any([$remove, $remove_floor, $remove_drift, $remove_lines, $remove_hum, $remove_impulses]) else 'all')</hide>
    <option><name>humps,lines: channels and tones</name><key>humps,lines</key></option>
    <option><name>humps: channels, without spurs</name><key>humps</key></option>
    <option><name>lines: tones only</name><key>lines</key></option>
    <option><name>drift,humps,floor: all but tones</name><key>drift,humps,floor</key></option>
    <option><name>humps,lines,floor: all but drift</name><key>humps,lines,floor</key></option>
    <option><name>humps,floor: all but tones and drift</name><key>humps,floor</key></option>
    <option><name>drift: a slow quantity</name><key>drift</key></option>
  </param>
  <param>
    <name>Most Reduction (dB, None = no limit)</name>
    <key>max_reduction</key>
    <value>None</value>
    <type>raw</type>
    <hide>part</hide>
  </param>
  <param>
    <name>Bypass</name>
    <key>bypass</key>
    <value>False</value>
    <type>bool</type>
    <hide>('none' if $bypass else 'part')</hide>
    <option><name>No</name><key>False</key></option>
    <option><name>Yes</name><key>True</key></option>
  </param>
  <param>
    <name>Delay (ms)</name>
    <key>delay_ms</key>
    <value>0</value>
    <type>real</type>
    <hide>('none' if $delay_ms else 'part')</hide>
  </param>
  <param>
    <name>Track Bursts</name>
    <key>track</key>
    <value>True</value>
    <type>bool</type>
    <hide>part</hide>
    <option><name>Yes</name><key>True</key></option>
    <option><name>No</name><key>False</key></option>
  </param>
  <param>
    <name>Taps (0 = automatic)</name>
    <key>ntaps</key>
    <value>0</value>
    <type>int</type>
  </param>
  <param>
    <name>Horizon (samples)</name>
    <key>horizon</key>
    <value>0</value>
    <type>real</type>
  </param>
  <param>
    <name>Memory (s, 0 = for ever)</name>
    <key>memory</key>
    <value>0</value>
    <type>real</type>
    <hide>part</hide>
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
    <name>Frozen</name>
    <key>frozen</key>
    <value>False</value>
    <type>bool</type>
    <hide>part</hide>
    <option><name>No</name><key>False</key></option>
    <option><name>Yes</name><key>True</key></option>
  </param>
  <param>
    <name>Start From Design</name>
    <key>initial</key>
    <type>file_open</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Segment (samples, 0 = automatic)</name>
    <key>segment_length</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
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
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Overlap (0 to 0.95)</name>
    <key>overlap</key>
    <value>0.5</value>
    <type>real</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Stages (0 = automatic)</name>
    <key>stages</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Order (0 = automatic)</name>
    <key>order</key>
    <value>0</value>
    <type>int</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Scale f0 (Hz, 0 = automatic)</name>
    <key>f0</key>
    <value>0</value>
    <type>real</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Exponents (beta, alpha)</name>
    <key>exponents</key>
    <value>None</value>
    <type>raw</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Corner (Hz, 0 = automatic)</name>
    <key>corner</key>
    <value>0</value>
    <type>real</type>
    <hide>part</hide>
    <tab>Advanced</tab>
  </param>
  <param>
    <name>Crossfade (samples)</name>
    <key>crossfade</key>
    <value>0</value>
    <type>int</type>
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
  <check>$samp_rate &gt; 0</check>
  <check>$max_reduction is None or $max_reduction &gt;= 0</check>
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
  <check>0 &lt;= $crossfade &lt;= 16777216</check>
  <check>$buffer_items == 0 or 4096 &lt;= $buffer_items &lt;= 16777216</check>
  <sink><name>in</name><type>$type</type></sink>
  <sink><name>command</name><type>message</type><optional>1</optional></sink>
  <source><name>out</name><type>$type</type></source>
  <source><name>taps</name><type>message</type><optional>1</optional></source>
  <source><name>status</name><type>message</type><optional>1</optional></source>
  <doc>
Removes noise from a stream, with no delay and no tuning. It learns the spectrum, keeps the best filter for it running, and follows signals that come and go.

Input:
in: signal plus noise
command: a dictionary or pair with frozen, track, reset, learn_noise, memory, horizon, signal, noise, band, keep, remove or max_reduction

Output:
out: the estimate of the signal. For the first 256 samples it is the input, or 0 if a spectrum is given
taps: each new set of taps
status: the report and warnings, for a Wiener Monitor

Parameters:
Type: Float for a real stream, Complex for IQ.
Sample Rate: of the stream at this block, after any decimation.
Known: what you can tell the block. With Nothing, the signal is what Keep names. With Signal band, only what lies in that band counts. With a noise spectrum, all that exceeds it is signal.
Signal Spectrum: the spectrum of the signal, two-sided and per Hz. A Wiener Spectrum variable makes one.
Noise Spectrum: the spectrum of the noise, two-sided and per Hz. A Wiener Spectrum variable makes one, and wiener.measure_spectrum measures one.
Band: the frequencies between which the signal lies. On IQ they may be negative.
Remove Hiss: the noise floor. With any of these five on, all else stays, and Keep is not used. With a spectrum, only Hum and Clicks apply. A check box variable may drive each.
Remove Drift: the offset, and what sits apart at the slow end.
Remove Tones: whistles and spurs that stay on.
Remove Hum: 50 or 60 Hz mains and its harmonics.
Remove Clicks: clicks, static crashes, gaps and clipped runs. It works best if it is on from the start, with some Delay.
Remove: the same as text: any of floor, drift, lines, hum and impulses, with commas between.
Bypass: pass the input, with the same delay, to compare.
Delay: lets the output lag, which makes it more accurate. 4 ms suits a voice. It is taken off Horizon.
Most Reduction: noise is turned down by at most this. 0 is a bypass with the same delay.
Keep: the parts of the spectrum that are signal: any of humps (channels and resonances), lines (tones), drift and floor, with commas between. The others are removed.
Track Bursts: follow a signal that comes and goes, such as speech or packets, and tones that move. It runs only while it does better than fixed taps.
Taps: a fixed length for the filter. Left at 0, it is as long as the problem needs.
Horizon: output t estimates the signal at t + horizon. A negative number trades that much delay for accuracy.
Memory: how long the spectrum is averaged. A clear change is relearnt in any case, so set it only for slow ones.
Replay: say Yes for a file or an unthrottled simulation. The stream then waits for each solve, and every run gives the same output.
Frozen: keep the present taps and stop tracking. A check box variable may drive it.
Start From Design: a file from gr-wiener design. It runs until the stream has been measured.
Segment: samples in each segment of the spectrum estimate. Longer ones resolve narrower peaks, but need more data.
Window: the taper of each segment. Hann suits most streams, and Slepian leaks least beside a very strong tone.
Overlap: the share of a segment that the next one repeats. More gives a slightly smoother estimate, and takes longer.
Stages: each stage after the first resolves the low frequencies four times more finely. Left at 0, they are added as the record grows.
Order: the number of basis functions. Left at 0, it is the fewest that reach the least error.
Scale f0: the frequency below which the basis puts half of its detail. Left at 0, it is searched for.
Exponents: the slopes of the preconditioner below and above Corner. None takes half the slopes of the spectrum, and (0, 0) turns it off.
Corner: where the preconditioner changes its slope. Left at 0, it is where the asymptotes of the spectrum cross.
Crossfade: samples over which new taps are mixed in. Use a few hundred if you hear clicks.
Buffer: the size of the two stream buffers. Left at 0, each holds about 0.1 s, or 0.4 s in replay. Larger ones are faster, but delay the controls.
  </doc>
</block>
