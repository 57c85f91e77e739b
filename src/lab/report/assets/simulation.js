// The page of `simulate --html`.
/* global results, distinct, fixed, element, show, table, showCharts */

const rows = results.results;
const hasDisk = rows.some((row) => row.disk_bytes > 0);
const percent = (ratio) => `${fixed(100 * ratio, 1)}%`;
const cacheOf = (row) => `${row.cache_bytes}+${row.disk_bytes}`;
// A row for each point on the axis.
const points = [...new Map(rows.map((row) => [cacheOf(row), row])).values()]
  .sort((a, b) => a.disk_bytes - b.disk_bytes || a.cache_bytes - b.cache_bytes);
const places = points.map(cacheOf);

function sizeName(bytes) {
  const unit = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10));
  return `${Number((bytes / 1024 ** unit).toFixed(1))} ${["B", "KiB", "MiB", "GiB", "TiB"][unit]}`;
}

function cacheName(row) {
  return sizeName(row.cache_bytes) + (row.disk_bytes > 0 ? ` + ${sizeName(row.disk_bytes)}` : "");
}

function sitePanel(site) {
  const series = {};
  for (const row of rows.filter((candidate) => candidate.site === site)) {
    (series[row.policy] ??= [])[places.indexOf(cacheOf(row))] = row.mean_ms;
  }
  return { title: site, series };
}

show(
  element("h1", "Read latency against cache size"),
  element("p", `Simulated by farcache: ${fixed(rows[0].requests)} requests at each site.`),
);
showCharts(distinct(rows.map((row) => row.site)).map(sitePanel), {
  labels: points.map(cacheName),
  x: hasDisk ? "memory + disk" : "cache size",
  y: "mean latency (ms)",
  type: points.length > 1 ? "line" : "bar",
});
show(table(
  [
    "cache", ...(hasDisk ? ["disk"] : []), "policy", "site", "mean ms", "p95 ms", "p99 ms",
    "object hits", "chunk hits", ...(hasDisk ? ["from disk"] : []), "origin bytes",
  ],
  rows.map((row) => [
    sizeName(row.cache_bytes), ...(hasDisk ? [sizeName(row.disk_bytes)] : []), row.policy, row.site,
    ...[row.mean_ms, row.p95_ms, row.p99_ms].map((ms) => fixed(ms, 1)),
    ...[row.object_hit_ratio, row.chunk_hit_ratio].map(percent),
    ...(hasDisk ? [percent(row.disk_chunks / Math.max(row.chunks, 1))] : []),
    sizeName(row.origin_bytes),
  ]),
));
