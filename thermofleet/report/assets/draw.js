// Draws the charts of chart.py. It follows the operator's plot.js, in the same module.

const plots = JSON.parse(document.getElementById("plots").textContent);

/** A run has a time of day but no date, so its days are counted. */
function clockOf({ clock_s, x_range }) {
  if (clock_s === null) return null;
  const passesMidnight = clock_s + x_range[1] > DAY_S;
  return {
    offsetS: () => clock_s,
    day: (x) => (passesMidnight ? `day ${Math.floor((clock_s + x) / DAY_S) + 1}` : ""),
    time: (x, withSeconds) => new Date(1000 * (clock_s + x)).toISOString().slice(11, withSeconds ? 19 : 16),
  };
}

const charts = Object.entries(plots).map(([name, plot]) => {
  const clock = clockOf(plot);
  const draw = chartIn(document.getElementById(name), (range) => {
    for (const other of charts) if (other.name === name || (clock && other.clock)) other.show(range);
  });
  return { name, clock, show: (range) => draw({ ...plot, clock, x_range: range ?? plot.x_range }) };
});

for (const { show } of charts) await show();
document.body.dataset.drawn = "";
