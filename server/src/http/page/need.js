// The headline: the need now and at the peak, beside the stored fleet and the date when it is full.

const tile = (title, value, unit, note) =>
  el(
    "div.tile",
    { role: "group", "aria-label": title },
    el("h3", title),
    el("p.headline", value, unit && " ", unit && el("small", unit)),
    note && quiet(note),
  );

/** Known only where a lone dimension is named after it. */
const timeUnit = ({ dimensions: [{ name, capacity }, ...others] }) =>
  !others.length && capacity === 1 && /^(ms|seconds|minutes|hours|days)$/.test(name) ? `${name} ` : "";

function needTile(title, estimate, { spec, whatIf }, note) {
  const unit = estimate.bins
    ? nounFor(estimate.bins.upper, nouns.bin)
    : `${timeUnit(spec)}on ${bins(machinesOf(spec, whatIf))}`;
  return tile(estimate.bins ? title : `${title}: time to finish`, bounds(estimate), unit, note);
}

const fleetSize = ({ available, fleet } = {}) =>
  available ?? fleet?.reduce((sum, type) => sum + BigInt(type.available ?? 0), 0n);

/** One member's fleet is not that of a union. */
const storedFor = ({ summary, kind }) => (kind === "union" ? undefined : summary.settings);

/** A proved factor on the load that fits, in words. */
function headroom(growth) {
  if (!growth) return "Nothing takes room";
  if (growth.lower >= 1) return `Room for ${percent(growth.lower - 1, 2)} growth`;
  return `Room for ${percent(growth.lower, 2)} of the load`;
}

function outlookTile({ outlook, projection, message }) {
  const title = "Room runs out";
  if (outlook === "OUTLOOK_FULL") return tile(title, "Now", "", sentence(message));
  if (!projection) return tile(title, "No date", "", sentence(message));
  const { earliest, latest } = projection;
  return tile(
    title,
    day(earliest),
    "at the earliest",
    latest ? `Projected; perhaps as late as ${day(latest)}` : "Projected",
  );
}

/** The interval around the need of the busiest period, which need not be the one with the highest lower bound. */
function busiestNeed(points) {
  const [lower, upper] = ["lower", "upper"].map((end) => limits(highest(points, end).estimate)[end]);
  return { [points[0].estimate.bins ? "bins" : "makespan"]: { lower, upper } };
}

async function arrivalsNeed(question, estimate) {
  const { points, seconds, isCut } = await question.periods;
  if (!points.length)
    return { tiles: [], replies: [], notes: el("p", `No ${plural(nouns.item)} arrived in this time range.`) };
  const [worst, latest] = [busiest(points), points.at(-1)];
  const shown = await estimate({ includePlan: true, start: worst.start, end: worst.end });
  const solved = points.map((point) => (point === worst ? { estimate: tighter(shown, worst.estimate) } : point));
  const from = ({ start }) => `From ${moment(start, seconds % 60 !== 0)}`;
  const fleet = fleetSize(question.summary.settings);
  const unplaceable = points.reduce((sum, point) => sum + BigInt(point.estimate.unplaceable), 0n);
  return {
    shown,
    tiles: [
      needTile(`Busiest ${duration(seconds)}`, busiestNeed(solved), question, from(worst)),
      needTile(`Latest ${duration(seconds)}`, latest.estimate, question, from(latest)),
      fleet != null && tile("Fleet", whole(fleet), nounFor(fleet, nouns.bin)),
    ],
    replies: [shown, { unplaceable }],
    notes:
      isCut &&
      notice(
        `Only ${moment(points[0].start)} to ${moment(latest.end)} was examined. Choose a time range for the rest.`,
      ),
  };
}

/** Two estimates of the same items are both true, so their intervals intersect. */
function tighter(one, other) {
  const [ours, theirs] = [limits(one), limits(other)];
  const lower = Number(ours.lower) >= Number(theirs.lower) ? ours.lower : theirs.lower;
  const upper = Number(ours.upper) <= Number(theirs.upper) ? ours.upper : theirs.upper;
  return { [one.bins ? "bins" : "makespan"]: { lower, upper } };
}

async function presentNeed(question, estimate, signal) {
  const { summary, spec, kind, whatIf, params, range, get } = question;
  const fleet = fleetSize(storedFor(question));
  // The need is worth showing even where one of these is refused.
  const troubles = [];
  const orNote = (reply) => reply.catch((error) => void troubles.push(failure(error)));
  const [shown, baseline, peak, trend] = await Promise.all([
    estimate({ includePlan: true }),
    whatIf && (!isSchedule(spec) || machinesOf(spec)) && orNote(get("estimate", {}, signal)),
    kind === "history" && orNote(estimate(range)),
    fleet != null && orNote(get("trend", { ...params, ...(kind === "history" && range) }, signal)),
  ]);
  const hasPeak = peak && !peak.warnings?.some(({ reason }) => reason === "NO_HISTORY");
  const room = trend && `${headroom(trend.growth)}${hasPeak ? " now" : ""}`;
  return {
    shown,
    tiles: [
      needTile(
        kind === "union" ? "Together" : kind === "history" || summary.sources ? "Now" : `All ${plural(nouns.item)}`,
        shown,
        question,
        baseline && `Without the what-if: ${bounds(baseline)}`,
      ),
      hasPeak && needTile("At the peak", peak, question, peak.peakTime && moment(peak.peakTime)),
      fleet != null && tile("Fleet", whole(fleet), nounFor(fleet, nouns.bin), room),
      trend && (kind === "history" || trend.outlook === "OUTLOOK_FULL") && outlookTile(trend),
    ],
    replies: [shown, peak, trend].filter(Boolean),
    notes: [
      troubles,
      kind === "union" &&
        spec.window &&
        quiet("This is for now. The members’ peaks need not coincide, so a union has none."),
    ],
  };
}

/** Returns the headline's content, the estimate whose plan to draw, and whether more time may narrow it. */
async function loadNeed(question, effort, signal) {
  const { spec, kind, whatIf, params, isOpen, get } = question;
  if (isOpen)
    return {
      content: el("p", `This summary leaves the number of ${plural(nouns.bin)} open. Give one under “What if”.`),
    };
  const estimate = (more) => get("estimate", { ...params, ...effort, ...more }, signal);
  const { shown, tiles, replies, notes } = await (kind === "arrivals" ? arrivalsNeed : presentNeed)(
    question,
    estimate,
    signal,
  );
  const content = [
    whatIf && el("p.notice.plain", "With your what-if."),
    el("div.tiles", tiles),
    shown && el("p", meaning(shown, { arrivals: " of the busiest period", history: " that are there now" }[kind])),
    notes,
    caveats(...replies),
    shown && [storedSettings(shown, spec), drawShares(shown)],
  ];
  return {
    content,
    shown,
    mayNarrow: replies.some(({ warnings }) => warnings?.some(({ reason }) => reason === "MORE_TIME")),
  };
}
