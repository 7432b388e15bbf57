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
    <name>Keep</name>
    <key>keep</key>
    <value>humps,lines</value>
    <type>string</type>
    <hide>('none' if $mode in ('peaks', 'band') else 'all')</hide>
  </param>
  <param>
    <name>Horizon (samples)</name>
    <key>horizon</key>
    <value>0</value>
    <type>real</type>
    <hide>('none' if $horizon else 'part')</hide>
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
    <name>Taps (0 = automatic)</name>
    <key>ntaps</key>
    <value>0</value>
    <type>int</type>
    <hide>('none' if $ntaps else 'part')</hide>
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
Solves for the causal Wiener filter each time a spectrum arrives. The sample rate and the type come with the spectra.

Input:
spectra: from a Wiener PSD Estimator
command: a dictionary or pair with signal, noise, band, keep, horizon, frozen or ack

Output:
taps: for a Wiener Hot-Swap FIR
status: for a Wiener Monitor

Parameters:
Known: what you know beforehand. With a signal band, only that band can be signal. With a noise spectrum, all that exceeds it is signal.
Signal Spectrum: a two-sided power spectral density, such as a Wiener Spectrum variable.
Noise Spectrum: the same for the noise. wiener.measure_spectrum measures one.
Band: where the signal lies. On IQ the edges may be negative.
Keep: the parts of the spectrum that are signal, with commas between: humps (channels and resonances), lines (tones), drift, floor.
Horizon: output t estimates the signal at t + horizon. A positive one predicts, and a negative one is a delay.

Advanced:
Frozen: True sends no more taps. A check box may drive it.
Taps: a fixed length for the filter.
Order: the number of basis functions.
Scale f0: half of the basis's resolution lies below this frequency.
Exponents: the preconditioner's slopes below and above Corner. None follows the spectrum, and (0, 0) turns it off.
Corner: the preconditioner's corner frequency.
  </doc>
</block>
