// The page of `simulate --html`.
/* global results, distinct, fixed, element, show, table, showCharts */

const rows = results.results;
const sizes = distinct(rows.map((row) => row.cache_bytes)).sort((a, b) => a - b);

function sizeName(bytes) {
  const unit = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${Number((bytes / 1024 ** unit).toFixed(1))} ${["B", "KiB", "MiB", "GiB", "TiB"][unit]}`;
}

function sitePanel(site) {
  const series = {};
  for (const row of rows.filter((candidate) => candidate.site === site)) {
    (series[row.policy] ??= [])[sizes.indexOf(row.cache_bytes)] = row.mean_ms;
  }
  return { title: site, series };
}

show(
  element("h1", "Read latency against cache size"),
  element("p", `Simulated by farcache: ${fixed(rows[0].requests)} requests at each site.`),
);
showCharts(distinct(rows.map((row) => row.site)).map(sitePanel), {
  labels: sizes.map(sizeName),
  x: "cache size",
  y: "mean latency (ms)",
  type: sizes.length > 1 ? "line" : "bar",
});
show(table(
  ["cache", "policy", "site", "mean ms", "p95 ms", "p99 ms", "object hits", "chunk hits"],
  rows.map((row) => [
    sizeName(row.cache_bytes), row.policy, row.site,
    ...[row.mean_ms, row.p95_ms, row.p99_ms].map((ms) => fixed(ms, 1)),
    ...[row.object_hit_ratio, row.chunk_hit_ratio].map((ratio) => `${fixed(100 * ratio, 1)}%`),
  ]),
));
