// The page of `reproduce`. Every figure in its prose comes from the results.
/* global results, distinct, average, fixed, element, show, section, table, showCharts */

const { setting, sweeps, solvers, curves, paper } = results;
const [spread, near] = sweeps.placement;
const policies = distinct(spread.data.map((row) => row.policy));
const sites = distinct(spread.data.map((row) => row.site));

const MODES = { data: "Ours: data chunks only, as in the paper", fastest: "Ours: fastest K chunks" };
const MEAN_AXIS = "mean latency (ms)";
const SWEEP_AXES = {
  cache_chunks: "cache size C (chunks)",
  data_chunks: "data chunks K",
  objects: "objects M",
  tail_index: "tail index (0 is uniform)",
};

const bySite = (rows, policy, field) => rows.filter((r) => r.policy === policy).map((r) => r[field]);
const overSites = (rows, policy, field = "mean_ms") => average(bySite(rows, policy, field));
const eachPolicy = (value) => Object.fromEntries(policies.map((name) => [name, value(name)]));
const percent = (share, digits = 0) => `${fixed(100 * share, digits)}%`;
const lossOf = (rows, policy) => overSites(rows, policy) / overSites(rows, "optimal") - 1;

// The paper's panel, ours for each read mode, and their numbers.
function compare(paperSeries, ourSeries, axes, digits = 0) {
  const panels = [
    { title: "The paper, where it states a value", series: paperSeries },
    ...Object.entries(MODES).map(([mode, title]) => ({ title, series: ourSeries(mode) })),
  ];
  showCharts(panels, axes);
  const numbers = panels.flatMap(({ title, series }) => Object.entries(series).map(
    ([name, values]) => [title, name, ...values.map((value) => fixed(value, digits))]));
  show(element("details", element("summary", "Numbers"), table(["", "", ...axes.labels], numbers)));
}

function summary() {
  show(
    element("h1", "The paper, reproduced"),
    element("p", "farcache implements “Optimal Caching for Low Latency in Distributed Coded " +
      "Storage Systems” by Liu, Peng, Wang and Pan. The paper measured Amazon S3. Every latency " +
      "of ours on this page is simulated from its Table I, with the gateway's own policy, " +
      "placement and read-planning code. Only the running times are measured, on this machine."),
    element("p", `The setting: ${fixed(setting.objects)} objects of ${setting.data_chunks}+` +
      `${setting.parity_chunks} chunks in 18 buckets, a cache of ${setting.cache_chunks} chunks, ` +
      `and ${fixed(setting.requests)} Zipf requests at each of three sites, cold misses included ` +
      `(seed ${setting.seed}). Mean latency in ms over the sites:`),
    table(["read path and placement", ...policies], [
      ["the paper", ...policies.map((name) => fixed(paper.mean_ms[name]))],
      ...[
        ["data chunks only, spread (the paper's design)", spread.data],
        ["fastest K, spread", spread.fastest],
        ["fastest K, near the readers", near.fastest],
      ].map(([title, rows]) => [title, ...policies.map((name) => fixed(overSites(rows, name)))]),
    ]),
  );
}

function differences() {
  const ours = (name, field) => overSites(spread.data, name, field);
  const gain = (mean, over) => percent(1 - mean("optimal") / mean(over));
  const theirs = (name) => paper.mean_ms[name];
  const counted = solvers.every((row, i) => row.partitions === paper.solvers[i].partitions &&
    row.online_partitions === paper.solvers[i].online_partitions);
  section("Where we agree and differ");
  show(element("ul", ...[
    `The partition counts ${counted ? "match the paper's exactly" : "differ from the paper's"}. ` +
      `With no cache, the paper has ${fixed(theirs("none"))} ms and we have ` +
      `${fixed(ours("none"))} ms.`,
    `The paper's optimum has ${gain(theirs, "none")} less latency than no cache and ` +
      `${gain(theirs, "lfu")} less than LFU. With its read path we find ${gain(ours, "none")} ` +
      `and ${gain(ours, "lfu")}. Our optimum is exact, so no fixed cache contents can do better ` +
      "in the paper's model at this skew. Nothing was tuned to close the gap.",
    "The paper's “tail index 2.0” cannot be a Zipf exponent, which would give 16 objects 96% of " +
      `the requests. We use the exponent ${setting.zipf_exponent}, which fits its LFU hit ratio ` +
      `of ${percent(paper.chunk_hit_ratio.lfu)}; ours is ` +
      `${percent(ours("lfu", "chunk_hit_ratio"))}.`,
    `The paper's LRU hits ${percent(paper.chunk_hit_ratio.lru)} of the time and ours ` +
      `${percent(ours("lru", "chunk_hit_ratio"))}. Our requests are independent, which leaves ` +
      "LRU no bursts to use.",
    "Our fetches always take Table I's mean, so our 95th percentiles lack the paper's network " +
      "jitter. Its hour of latency measurements cannot be simulated and is left out.",
    "Our agar follows the outline of Agar with an exact knapsack; it is not the authors' code. " +
      "s3fifo, adaptive, fastest-K reads and near placement are not in the paper.",
  ].map((text) => element("li", text))));
}

function latencyCurves() {
  const saved = (name) => percent(1 - curves.data[name][3] / curves.data[name][0], 1);
  const stated = paper.saved_by_three_chunks_percent;
  section("Latency against cached chunks",
    `Two objects read from Victoria. In the paper, three cached chunks save ${stated.A}% for A ` +
    `and ${stated.B}% for B; here, ${saved("A")} and ${saved("B")}. The paper's text fixes only ` +
    "part of their placement, and we chose the rest to agree with it, so this match is no " +
    "independent check. The paper's points for A are inferred from its percentage.");
  const known = (name) => curves.data[name].map((_, held) => (
    { 0: curves.data[name][0], 3: curves.data[name][0] * (1 - stated[name] / 100) }[held] ?? null));
  compare({ A: known("A"), B: known("B") }, (mode) => curves[mode],
    { labels: curves.data.A.map((_, held) => `${held}`), x: "chunks cached", y: MEAN_AXIS });
}

function siteResults() {
  for (const [field, title, y, digits] of [
    ["mean_ms", "Mean latency by site", MEAN_AXIS, 0],
    ["p95_ms", "95th percentile by site", "p95 latency (ms)", 0],
    ["chunk_hit_ratio", "Hit ratio by site", "share of chunks from the cache", 3],
  ]) {
    section(title);
    compare(paper.by_site[field], (mode) => eachPolicy((name) => bySite(spread[mode], name, field)),
      { labels: sites, y, type: "bar" }, digits);
  }
}

function sweepResults() {
  for (const [name, x] of Object.entries(SWEEP_AXES)) {
    const points = sweeps[name];
    section(`Sweep: ${x}`, ...(name !== "tail_index" ? [] : [
      `The index 2 is the exponent ${setting.zipf_exponent}; we assume the others in proportion.`]));
    compare(paper.sweeps[name],
      (mode) => eachPolicy((policy) => points.map((point) => overSites(point[mode], policy))),
      { labels: points.map((point) => `${point.x}`), x, y: MEAN_AXIS });
  }
}

function failures() {
  const points = sweeps.failed_backend;
  const series = (mode) => eachPolicy((name) => points.map((p) => overSites(p[mode], name)));
  section("Each server failed in turn",
    `A decode costs ${setting.decode_ms} ms here, with ISA-L, and ${paper.decode_ms} ms in the ` +
    "paper, which states only the mean over all failures.");
  showCharts(Object.entries(MODES).map(([mode, title]) => ({ title, series: series(mode) })),
    { labels: points.map((point) => point.x), x: "failed server", y: MEAN_AXIS });
  show(table(["mean over all failures (ms)", ...policies], [
    ["The paper", ...policies.map((name) => fixed(paper.failure_mean_ms[name]))],
    ...Object.entries(MODES).map(([mode, title]) => [
      title, ...Object.values(series(mode)).map((values) => fixed(average(values)))]),
  ]));
}

function onlineLoss() {
  section("The online scheme's loss", "Mean latency above that of the optimum.");
  const columns = ["online", "adaptive"].flatMap((name) => Object.keys(MODES).map((m) => [name, m]));
  show(table(["", "value", "online, the paper", ...columns.map((column) => column.join(", "))],
    Object.entries(SWEEP_AXES).flatMap(([name, axis]) => sweeps[name].map((point, i) => [
      i === 0 ? axis : "", `${point.x}`, `${fixed(paper.online_loss_percent[name][i], 1)}%`,
      ...columns.map(([policy, mode]) => percent(lossOf(point[mode], policy), 1)),
    ]))));
}

function solverResults() {
  const solverTable = (header, cells) => table(["C", "K", ...header], solvers.map((row, i) => [
    `${row.cache_chunks}`, `${row.data_chunks}`, ...cells(row, paper.solvers[i])]));
  section("Partition counts", "Listed by Algorithm 1, for the whole cache and for one online step.");
  show(solverTable(["the paper", "ours", "online, the paper", "online, ours"], (ours, theirs) => [
    theirs.partitions, ours.partitions, theirs.online_partitions, ours.online_partitions,
  ].map((count) => fixed(count))));

  section("Decision times",
    "The paper's prototype is Python on a laptop and ours is C++, so part of each gap is the " +
    "language. Our market solver also skips partitions that cannot win.");
  show(solverTable(
    ["optimum, the paper (s)", "market (s)", "exact (s)", "same optimum"],
    (ours, theirs) => [
      fixed(theirs.optimal_s, 1), fixed(ours.market_ms / 1000, 3), fixed(ours.exact_ms / 1000, 5),
      Math.abs(ours.market_saved / ours.exact_saved - 1) < 1e-9 ? "yes" : "no"]));
  const timed = ["lru", "lfu", "online", "agar", "adaptive"];
  show(element("p", "Microseconds a request. The paper times Agar for a whole round of planning; " +
    "ours spreads that over the round's requests."));
  show(solverTable(
    ["lru and lfu, the paper", "online, the paper", "agar round, the paper", ...timed],
    (ours, theirs) => {
      const swept = ours.data_chunks === setting.data_chunks ? "cache_chunks" : "data_chunks";
      const rows = sweeps[swept].find((point) => point.x === ours[swept]).data;
      return [
        ...[paper.lru_decision_ms, theirs.online_ms, theirs.agar_ms].map((ms) => fixed(1000 * ms)),
        ...timed.map((name) => fixed(overSites(rows, name, "decision_ns") / 1000, 2))];
    }));
}

summary();
differences();
latencyCurves();
siteResults();
sweepResults();
failures();
onlineLoss();
solverResults();
