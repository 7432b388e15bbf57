<?xml version="1.0" encoding="UTF-8"?>
<block>
  <name>Wiener Spectrum</name>
  <key>variable_wiener_spectrum</key>
  <category>[Wiener]</category>
  <import>from gnuradio import wiener</import>
  <var_make>self.$(id) = $(id) = $(other) + wiener.Lorentzian(**{'center': $(center), 'half_width': $(half_width), 'peak': $(peak)}) + wiener.PowerLaw(**{'level': $(level), 'alpha': $(alpha)}) + wiener.White(**{'level': $(white)})</var_make>
  <var_value>$other + wiener.Lorentzian(**{'center': $center, 'half_width': $half_width, 'peak': $peak}) + wiener.PowerLaw(**{'level': $level, 'alpha': $alpha}) + wiener.White(**{'level': $white})</var_value>
  <make></make>
  <callback>self.set_$(id)($(other) + wiener.Lorentzian(**{'center': $(center), 'half_width': $(half_width), 'peak': $(peak)}) + wiener.PowerLaw(**{'level': $(level), 'alpha': $(alpha)}) + wiener.White(**{'level': $(white)}))</callback>
  <param>
    <name>Peak Center (Hz)</name>
    <key>center</key>
    <value>10</value>
    <type>real</type>
    <hide>('none' if $peak else 'part')</hide>
  </param>
  <param>
    <name>Peak Half Width (Hz)</name>
    <key>half_width</key>
    <value>1</value>
    <type>real</type>
    <hide>('none' if $peak else 'part')</hide>
  </param>
  <param>
    <name>Peak Height (units²/Hz)</name>
    <key>peak</key>
    <value>0</value>
    <type>real</type>
    <hide>('none' if $peak else 'part')</hide>
  </param>
  <param>
    <name>Power Law at 1 Hz (units²/Hz)</name>
    <key>level</key>
    <value>0</value>
    <type>real</type>
    <hide>('none' if $level else 'part')</hide>
  </param>
  <param>
    <name>Power Law Slope (alpha)</name>
    <key>alpha</key>
    <value>1</value>
    <type>real</type>
    <hide>('none' if $level else 'part')</hide>
  </param>
  <param>
    <name>White Floor (units²/Hz)</name>
    <key>white</key>
    <value>0</value>
    <type>real</type>
    <hide>('none' if $white else 'part')</hide>
  </param>
  <param>
    <name>Plus Spectrum</name>
    <key>other</key>
    <value>0</value>
    <type>raw</type>
    <hide>('none' if $other else 'part')</hide>
  </param>
  <check>$half_width &gt; 0</check>
  <check>$peak &gt;= 0 and $level &gt;= 0 and $white &gt;= 0</check>
  <check>-8 &lt;= $alpha &lt;= 8</check>
  <doc>
A spectrum model for the other Wiener blocks: a Lorentzian peak, a power law and a white floor, added up. Leave a level at 0 to leave its part out. Sliders may drive any field.

Parameters:
Peak Center: where the peak is.
Peak Half Width: how far to either side the peak falls to half its height.
Peak Height: the two-sided density at the top of the peak, or 0 for no peak.
Power Law at 1 Hz: the two-sided density of the 1/f noise at 1 Hz, or 0 for none.
Power Law Slope: the noise falls as 1/f to this power: 1 is flicker noise, and 2 a random walk.
White Floor: the flat, two-sided density. That is half of what a one-sided spectrum shows.
Plus Spectrum: anything else to add, such as another of these variables, wiener.Band(low=1, high=2, level=3) or wiener.read_spectrum("noise.csv", one_sided=True).
  </doc>
</block>
