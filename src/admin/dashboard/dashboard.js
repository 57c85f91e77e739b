"use strict";

const REFRESH_MS = 2000;
const PATIENCE_MS = 10000;
const HEALTH_LABELS = { ok: "Healthy", degraded: "Degraded", failing: "Failing" };

const byId = (id) => document.getElementById(id);

// Children that are strings become text nodes, so no key or error can turn into markup.
function element(selector, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = document.createElement(tag || "div");
  node.classList.add(...classes);
  node.append(...children.filter(Boolean));
  return node;
}

const titled = (title, node) => Object.assign(node, { title });
const muted = (...parts) => element("p.muted", parts.filter(Boolean).join(" · "));
const spread = (left, right) => element(".spread", left, element("span", right));

function bar(share) {
  const fill = element("div");
  fill.style.width = `${100 * Math.min(1, share || 0)}%`;
  return element(".bar", fill);
}

// Leaves the page alone if nothing changed, which keeps a selection or a tooltip in place.
function show(id, nodes) {
  const next = element("div", ...nodes);
  if (next.innerHTML !== byId(id).innerHTML) byId(id).replaceChildren(...next.childNodes);
}

const whole = (value) => Math.round(value).toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${Math.round(count) === 1 ? "" : "s"}`;
const percent = (share) => `${Math.round(100 * share)}%`;
const ms = (value) => `${value < 10 ? value.toFixed(value < 1 ? 2 : 1) : whole(value)} ms`;
const dollars = (value) => (value > 0 && value < 0.005 ? "<$0.01" : `$${value.toFixed(2)}`);

function bytes(count) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(count, 1)) / 10), units.length - 1);
  const scaled = count / 1024 ** power;
  return `${Number(scaled.toFixed(scaled < 10 ? 1 : 0))} ${units[power]}`;
}

function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [length, unit] = units.find(([least]) => seconds >= least) ?? [1, "s"];
  return `${Math.floor(seconds / length)} ${unit}`;
}

function showHealth(level, label, problems) {
  byId("health").className = `pill ${level}`;
  byId("health").textContent = label;
  byId("problems").className = `banner ${level}`;
  show("problems", problems.map((problem) => element("li", problem)));
  document.title = `${label} · farcache`;
}

function tile(label, figure, detail, state = "plain") {
  return element(".card", muted(label), element(`p.figure.${state}`, figure), muted(detail));
}

function readTiles(status) {
  const recent = status.recent_reads.stripes > 0;
  const reads = recent ? status.recent_reads : status.reads;
  const span = recent ? "last 5 min" : "since start";
  if (reads.stripes === 0) {
    return ["Mean read", "Chunks from cache"].map((label) => tile(label, "–", "No reads yet"));
  }
  return [
    tile(`Mean read, ${span}`, ms(reads.mean_ms), `About ${ms(reads.uncached_mean_ms)} with no cache`),
    tile("Chunks from cache", percent(reads.chunk_hit_ratio), counted(reads.stripes, "stripe read")),
  ];
}

function degradedTile({ degraded, repaired_stripes }) {
  if (!degraded) return tile("Degraded objects", "?", "The catalog gave no answer", "degraded");
  const state = degraded.unreadable_stripes ? "failing" : degraded.stripes ? "degraded" : "plain";
  const repaired = repaired_stripes ? `${counted(repaired_stripes, "stripe")} repaired` : "";
  const waiting = degraded.stripes ? `${counted(degraded.stripes, "stripe")} to repair` : "";
  return tile("Degraded objects", whole(degraded.objects), waiting || repaired || "Nothing to repair", state);
}

function billTile({ bill, uptime_s }) {
  const lacking = Object.keys(bill.missing_prices).length;
  if (lacking > 0) {
    return tile("Monthly bill", bill.known_usd > 0 ? `Over ${dollars(bill.known_usd)}` : "?",
      `Prices are missing for ${counted(lacking, "backend")}`);
  }
  return tile("Monthly bill", dollars(bill.monthly_usd.total),
    `${dollars(bill.monthly_usd.storage)} for storage, the rest at the pace of the last ${duration(uptime_s)}`);
}

function describeStored({ stored, encryption }) {
  const objects = counted(stored.objects, "object");
  if (stored.to_rewrite.objects) return `${objects}, ${whole(stored.to_rewrite.objects)} to rewrite`;
  return encryption ? `${objects}, encrypted` : objects;
}

function showTiles(status) {
  const { backends, egress, stored } = status;
  const active = backends.filter((backend) => !backend.draining);
  const up = active.filter((backend) => backend.health !== "down").length;
  const zones = new Set(active.map((backend) => backend.zone)).size;
  show("tiles", [
    ...readTiles(status),
    tile("Backends up", `${up} of ${active.length}`, `In ${counted(zones, "zone")}`,
      up < active.length ? "degraded" : "plain"),
    tile("Stored", stored ? bytes(stored.bytes) : "?",
      stored ? describeStored(status) : "Still being counted"),
    degradedTile(status),
    status.bill && billTile(status),
    egress && tile("Egress since start", dollars(egress.spent_usd),
      `The cache saved ${dollars(egress.saved_usd)}`),
  ]);
}

function cacheTier(label, { used_bytes, capacity_bytes }, items, hits, chunks) {
  const share = used_bytes / capacity_bytes;
  return element(".tier",
    spread(element("span", `${label}, ${bytes(used_bytes)} of ${bytes(capacity_bytes)}`), percent(share)),
    bar(share),
    muted(counted(items, "item"), chunks > 0 && `served ${percent(hits / chunks)} of chunks`));
}

function showCache({ cache, reads }) {
  const { disk } = cache;
  if (cache.capacity_bytes === 0 && !disk) return show("cache", [muted("The cache is turned off.")]);
  const { half_ms, same_ms, twice_ms } = cache.what_if ?? {};
  const slowest = Math.max(half_ms, same_ms, twice_ms);
  const whatIf = (label, scale, latency) =>
    element(scale === 1 ? ".what-if.present" : ".what-if",
      spread(element("span", `${label}, ${bytes(scale * (disk ?? cache).capacity_bytes)}`), ms(latency)),
      bar(latency / slowest));
  const sizes = cache.what_if
    ? [whatIf("Half", 0.5, half_ms), whatIf("Now", 1, same_ms), whatIf("Twice", 2, twice_ms)]
    : [];
  const sizesNote = cache.what_if ? "Mean read, simulated on recent requests" : "Shown after some more reads";
  show("cache", [
    cache.capacity_bytes > 0 &&
      cacheTier("Memory", cache, cache.stripes, reads.cached_chunks - reads.disk_chunks, reads.chunks),
    disk && cacheTier("Disk", disk, disk.items, reads.disk_chunks, reads.chunks),
    disk?.warning && element("p.error", disk.warning),
    !cache.goes_by_cost && element("h3", disk ? "With another disk size" : "With another size"),
    muted(cache.goes_by_cost ? "It keeps what saves the most money" : sizesNote, `${cache.policy} policy`),
    ...sizes,
  ]);
}

function showStored({ stored }) {
  if (!stored?.objects) return show("stored", [muted(stored ? "Nothing is stored yet." : "Still being counted.")]);
  show("stored", stored.surviving.map(({ zone, objects, bytes: size }) =>
    element(objects < stored.objects ? ".survivors.short" : ".survivors",
      spread(element("span.name", zone), `${whole(objects)} of ${whole(stored.objects)} · ${bytes(size)}`),
      bar(objects / stored.objects))));
}

function showHottest({ hottest, backends }) {
  const down = new Set(backends.filter((each) => each.health === "down").map((each) => each.name));
  const chunk = ({ backend, parity, cached, only_on_disk }) => {
    const marks = [parity ? "parity" : "data", cached && (only_on_disk ? "disk" : "cached"),
      (!backend || down.has(backend)) && "down"].filter(Boolean);
    const name = backend || "missing";
    return titled(`${name}: ${marks.join(", ")}`, element(`span.chunk.${marks.join(".")}`, name));
  };
  const rows = hottest.map((object) => {
    const name = `${object.bucket}/${object.key}`;
    return element(".object",
      element("div",
        titled(name, element("p.key", name)),
        muted(counted(object.reads, "read"), bytes(object.size),
          `${whole(object.cached_chunks)} of ${whole(object.data_chunks)} cached`)),
      element(".chunks", ...object.first_stripe.map(chunk)));
  });
  show("hottest", rows.length ? rows : [muted("No reads yet.")]);
}

function backendRow(backend, slowest) {
  const { health, writes, identity, draining } = backend;
  const state = [health !== "up" && health,
    health !== "down" && writes !== "ok" && `writes ${writes}`,
    identity === "retired" ? "drained" : identity !== "proven" && identity,
    draining && identity !== "retired" && "draining"];
  const latency = backend.health !== "down" && ms(backend.chunk_latency_ms);
  return element(`.backend.${backend.health}`,
    spread(element("span.name", backend.name), [...state, latency].filter(Boolean).join(" · ")),
    bar(latency ? backend.chunk_latency_ms / slowest : 0),
    muted(`${bytes(backend.bytes_read)} read`, `${bytes(backend.bytes_written)} written`,
      backend.errors > 0 && counted(backend.errors, "error"),
      backend.egress_usd !== null && dollars(backend.egress_usd)),
    backend.health !== "up" && element("p.error", backend.last_error));
}

function showBackends({ backends }) {
  const slowest = Math.max(...backends.map((each) => (each.health === "down" ? 0 : each.chunk_latency_ms)));
  const zones = new Map();
  for (const backend of backends) zones.set(backend.zone, [...(zones.get(backend.zone) ?? []), backend]);
  // In steps of 10 ms, so that zones that are about as near do not keep changing places.
  const distance = (members) => Math.floor(Math.min(...members.map((each) => each.chunk_latency_ms)) / 10);
  show("backends", [...zones]
    .sort(([, a], [, b]) => distance(a) - distance(b))
    .map(([zone, members]) =>
      element("div", element("h3", zone), ...members.map((each) => backendRow(each, slowest)))));
}

function showPublic({ public: open }) {
  byId("public-card").hidden = !open;
  if (!open) return;
  const buckets = new Map();
  for (const grant of open.grants) buckets.set(grant.bucket, [...(buckets.get(grant.bucket) ?? []), grant]);
  const rows = [...buckets].map(([bucket, grants]) =>
    element("div", element("h3", bucket), ...grants.map(({ what, by }) => muted(what, `by ${by}`))));
  if (!open.complete) rows.push(muted("Not all is known yet"));
  show("public", rows.length ? rows : [muted("Nothing")]);
}

function showJobs({ jobs, time }) {
  const titles = {
    repair: "Repair",
    scrub: "Scrub",
    gc: "Garbage collection",
    lifecycle: "Lifecycle rules",
  };
  const state = (job) => {
    if (job.running) return `Running, ${percent(job.progress)}`;
    return job.last_finished ? `${duration(time - job.last_finished)} ago` : "Not run here yet";
  };
  show("jobs", jobs.map((job) =>
    element("div", spread(element("h3", titles[job.name] ?? job.name), state(job)),
      job.running && bar(job.progress), muted(job.last_result))));
}

const cssColor = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`).trim();
let range = 0;
let histories = [];

function clock(seconds, withSeconds) {
  const parts = { hour: "2-digit", minute: "2-digit", second: withSeconds ? "2-digit" : undefined };
  return new Date(1000 * seconds).toLocaleTimeString("en-GB", parts);
}

const themed = (name) => () => cssColor(name);
const series = (label, color, look) => ({
  label, borderColor: themed(color), pointBackgroundColor: themed(color), borderWidth: 2, ...look,
  cubicInterpolationMode: "monotone",
  // A point with no neighbour would draw no line.
  pointRadius: ({ dataset: { data }, dataIndex: i }) =>
    (data[i - 1]?.y ?? data[i + 1]?.y ?? null) === null ? 2 : 0,
});
const chart = new Chart(byId("latency"), {
  type: "line",
  data: {
    datasets: [
      series("Measured", "accent", { fill: true, backgroundColor: () => `${cssColor("accent")}22` }),
      series("With no cache", "neutral", { borderDash: [5, 4] }),
    ],
  },
  options: {
    animation: false,
    maintainAspectRatio: false,
    interaction: { mode: "index", intersect: false },
    scales: {
      x: {
        type: "linear",
        grid: { display: false, borderColor: themed("line") },
        ticks: {
          color: themed("muted"), maxRotation: 0, maxTicksLimit: 7, includeBounds: false,
          callback: (time) => clock(time, range === 0),
        },
      },
      y: {
        beginAtZero: true,
        grace: "5%",
        grid: { color: themed("line"), drawBorder: false, drawTicks: false },
        ticks: { color: themed("muted"), maxTicksLimit: 6, padding: 6, callback: (y) => `${Number(y.toPrecision(6))} ms` },
      },
    },
    plugins: {
      legend: { display: false },
      tooltip: {
        callbacks: {
          title: ([point]) => clock(point.parsed.x, true),
          label: (point) => `${point.dataset.label}: ${point.parsed.y === null ? "no reads" : ms(point.parsed.y)}`,
        },
      },
    },
  },
});

function showLatency() {
  const points = histories[range]?.points ?? [];
  ["mean_ms", "uncached_mean_ms"].forEach((name, i) => {
    chart.data.datasets[i].data = points.map((point) => ({ x: point.time, y: point[name] }));
  });
  const last = points.at(-1)?.time ?? Date.now() / 1000;
  const shortest = (histories[range]?.span_s ?? 0) / 10;
  Object.assign(chart.options.scales.x, { min: Math.min(points[0]?.time ?? last, last - shortest), max: last });
  chart.update();
  byId("no-reads").hidden = points.some((point) => point.stripes > 0);
  [...byId("ranges").children].forEach((button, i) => button.setAttribute("aria-pressed", i === range));
}

async function load(path) {
  // Without the credentials that the page's own address may hold, which fetch() refuses.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
  if (!response.ok) throw new Error(`HTTP ${response.status}`);
  return response.json();
}

function showStatus(status) {
  const { site, coding, version, uptime_s, requests } = status;
  showHealth(status.health, HEALTH_LABELS[status.health], status.problems);
  byId("note").textContent = status.note;
  byId("identity").textContent = [site, `${coding.data}+${coding.parity}`,
    counted(requests.total, "request"), `up ${duration(uptime_s)}`, `v${version}`].join(" · ");
  for (const part of [showTiles, showCache, showHottest, showBackends, showStored, showPublic, showJobs]) {
    part(status);
  }
}

async function refresh() {
  try {
    const [status, history] = await Promise.all([load("status"), load("history")]);
    histories = history;
    showStatus(status);
    showLatency();
    document.body.classList.remove("stale");
  } catch (error) {
    showHealth("failing", "No answer", [`farcache does not answer (${error.message}). These figures are old.`]);
    document.body.classList.add("stale");
  }
  setTimeout(refresh, REFRESH_MS);
}

[...byId("ranges").children].forEach((button, i) => button.addEventListener("click", () => {
  range = i;
  showLatency();
}));
refresh();
