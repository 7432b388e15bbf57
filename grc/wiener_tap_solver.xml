<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Tap Solver</name>
  <key>wiener_tap_solver</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <make>wiener.tap_solver(
    $(mode.keyword)=$(signal_model if mode == 'signal' else noise_model if mode == 'noise' else band if mode == 'band' else None),
    keep=$(keep if mode in ('peaks', 'band') else ('humps', 'lines')),
    ntaps=$(ntaps) or None,
    horizon=$(horizon),
    order=$(order) or None,
    f0=$(f0) or None,
    exponents=$(exponents),
    corner=$(corner) or None,
    frozen=$(frozen),
)</make>
  <callback>(self.$(id).freeze if $(frozen) else self.$(id).resume)()</callback>
  <callback>set_$(mode.keyword)($(signal_model if mode == 'signal' else noise_model if mode == 'noise' else band if mode == 'band' else None))</callback>
  <callback>$('set_keep' if mode in ('peaks', 'band') else 'status')($(keep if mode in ('peaks', 'band') else ''))</callback>
  <callback>set_horizon($horizon)</callback>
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
    <name>Keep</name>
    <key>keep</key>
    <value>humps,lines</value>
    <type>string</type>
    <hide>('none' if $mode in ('peaks', 'band') else 'all')</hide>
    <option><name>Channels, resonances and tones</name><key>humps,lines</key></option>
    <option><name>Channels, without spurs</name><key>humps</key></option>
    <option><name>Tones only</name><key>lines</key></option>
    <option><name>All but tones and hum</name><key>drift,humps,floor</key></option>
    <option><name>All but drift</name><key>humps,lines,floor</key></option>
    <option><name>All but hum and drift</name><key>humps,floor</key></option>
    <option><name>A slow quantity</name><key>drift</key></option>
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
    <name>Frozen</name>
    <key>frozen</key>
    <value>False</value>
    <type>bool</type>
    <hide>part</hide>
    <option><name>No</name><key>False</key></option>
    <option><name>Yes</name><key>True</key></option>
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
  <check>0 &lt;= $ntaps &lt;= 65536</check>
  <check>abs($horizon) &lt;= 16384 and ($ntaps == 0 or $horizon &gt; -$ntaps)</check>
  <check>$mode != 'band' or $band[0] &lt; $band[1]</check>
  <check>0 &lt;= $order &lt;= 8192</check>
  <check>$f0 &gt;= 0</check>
  <check>$corner &gt;= 0</check>
  <sink><name>spectra</name><type>message</type></sink>
  <sink><name>command</name><type>message</type><optional>1</optional></sink>
  <source><name>taps</name><type>message</type><optional>1</optional></source>
  <source><name>status</name><type>message</type><optional>1</optional></source>
  <doc>
Solves for the best causal filter each time a spectrum arrives, in a thread of its own. The sample rate and the type, float or complex, come with the spectra.

Input:
spectra: from a Wiener PSD Estimator
command: a dictionary or pair with frozen, horizon, signal, noise, band or keep

Output:
taps: each new set of taps
status: the report and warnings, for a Wiener Monitor

Parameters:
Known: what you can tell the block. With Nothing, the signal is what Keep names. With Signal band, only what lies in that band counts. With a noise spectrum, all that exceeds it is signal.
Signal Spectrum: the spectrum of the signal, two-sided and per Hz. A Wiener Spectrum variable makes one.
Noise Spectrum: the spectrum of the noise, two-sided and per Hz. A Wiener Spectrum variable makes one, and wiener.measure_spectrum measures one.
Band: the frequencies between which the signal lies. On IQ they may be negative.
Keep: the parts of the spectrum that are signal: any of humps (channels and resonances), lines (tones), drift and floor, with commas between. The others are removed.
Taps: a fixed length for the filter. Left at 0, it is as long as the problem needs.
Horizon: output t estimates the signal at t + horizon. A negative number trades that much delay for accuracy.
Frozen: send no more taps. A check box variable may drive it.
Order: the number of basis functions. Left at 0, it is the fewest that reach the least error.
Scale f0: the frequency below which the basis puts half of its detail. Left at 0, it is searched for.
Exponents: the slopes of the preconditioner below and above Corner. None takes half the slopes of the spectrum, and (0, 0) turns it off.
Corner: where the preconditioner changes its slope. Left at 0, it is where the asymptotes of the spectrum cross.
  </doc>
</block>
