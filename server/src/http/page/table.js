// Reads a catalogue as people paste it, from a CSV file or a spreadsheet. What is unclear is refused, with its line.

const COLUMNS = {
  name: ["name", "type", "instance_type", "machine_type"],
  price: ["price", "cost"],
  available: ["available", "count"],
  maxItems: ["max_items", "max_pods"],
};

const columnKey = (title) =>
  title
    .trim()
    .toLowerCase()
    .replace(/[\s_-]+/g, "_");

/** The rows that are not blank, each as `{line, cells}`. */
function splitRows(text, delimiter) {
  const cell = new RegExp(` *(?:"((?:[^"]|"")*)" *|([^${delimiter}\\n]*))(${delimiter}|\\n)`, "gy");
  const rows = [];
  let [row, line] = [{ line: 1, cells: [] }, 1];
  for (const [all, quoted, bare, end] of `${text.replace(/\r\n?/g, "\n")}\n`.matchAll(cell)) {
    row.cells.push((quoted?.replaceAll('""', '"') ?? bare).trim());
    line += all.split("\n").length - 1;
    if (end !== "\n") continue;
    if (row.cells.some(Boolean)) rows.push(row);
    row = { line, cells: [] };
  }
  return rows;
}

/** The header is the first row that names every dimension; rows above it are a title. */
function findTable(text, dimensions) {
  for (const delimiter of ["\t", ";", ","]) {
    const rows = splitRows(text, delimiter);
    const names = (row) => (name) => row.cells.some((title) => columnKey(title) === columnKey(name));
    const at = rows.findIndex((row) => dimensions.every(names(row)) && COLUMNS.price.some(names(row)));
    if (at >= 0) return { delimiter, header: rows[at], rows: rows.slice(at + 1) };
  }
  throw new Error(`the catalogue needs a header with these columns: ${["name", ...dimensions, "price"].join(", ")}`);
}

const POINT_NUMBER = /^([1-9]\d{0,2}(,\d{3})+|\d*)(\.\d*)?(e[-+]?\d+)?[a-z]*$/i;
const COMMA_NUMBER = /^([1-9]\d{0,2}(\.\d{3})+|\d*)(,\d*)?(e[-+]?\d+)?[a-z]*$/i;
const bareNumber = (text) => text.replace(/[\s'’\p{Sc}]/gu, "");

/** Returns what rewrites a cell with a decimal point and no thousands separators. Any one clear cell settles the mark. */
function numberReader(cells, delimiter) {
  const only = (ours, theirs) => cells.map(bareNumber).some((text) => ours.test(text) && !theirs.test(text));
  const [point, comma] = [only(POINT_NUMBER, COMMA_NUMBER), only(COMMA_NUMBER, POINT_NUMBER)];
  const mayUseCommas = delimiter === ";" || cells.some((text) => text.includes(","));
  return (cell) => {
    const text = bareNumber(cell);
    const [asPoint, asComma] = [POINT_NUMBER.test(text), COMMA_NUMBER.test(text)];
    if (!/\d/.test(text) || !(asPoint || asComma)) throw new Error("is not a number of 0 or more");
    if (asPoint && asComma && /[.,]/.test(text) && point === comma && mayUseCommas) {
      throw new Error(
        "could be a decimal or thousands; leave out thousands separators, or give a decimal a fourth digit",
      );
    }
    return !asPoint || (asComma && comma) ? text.replaceAll(".", "").replace(",", ".") : text.replaceAll(",", "");
  };
}

/** `BinType`s in proto JSON, for dimensions of these names. */
function readCatalogue(text, dimensions) {
  const { delimiter, header, rows } = findTable(text.replace(/^\uFEFF/, ""), dimensions);
  if (!rows.length) throw new Error("the catalogue has a header but no rows");
  const column = (titles) => {
    for (const title of titles) {
      const matching = (same) => header.cells.flatMap((cell, at) => (same(cell) ? [at] : []));
      const exact = matching((cell) => cell === title);
      const found = exact.length ? exact : matching((cell) => columnKey(cell) === columnKey(title));
      if (found.length > 1) throw new Error(`line ${header.line}: two columns are called "${title}"`);
      if (found.length) return found[0];
    }
    return -1;
  };
  const [name, price, available, maxItems] = Object.values(COLUMNS).map(column);
  const [capacity, reserved] = ["", "reserved_"].map((prefix) =>
    dimensions.map((dimension) => column([prefix + dimension])),
  );
  const numeric = [price, available, maxItems, ...capacity, ...reserved];
  const readNumber = numberReader(
    rows.flatMap(({ cells }) => numeric.map((at) => cells[at] ?? "")),
    delimiter,
  );
  const nameAt = name < 0 && !numeric.includes(0) ? 0 : name;

  return rows.map(({ line, cells }) => {
    if (cells.slice(header.cells.length).some(Boolean)) {
      throw new Error(`line ${line} has more cells than the header; put quotes around a cell that holds a comma`);
    }
    if (/^(grand )?(total|sum):?$/i.test(cells[nameAt] ?? ""))
      throw new Error(`line ${line} is a row of totals; take it out`);
    const read = (at, isValid = () => true) => {
      try {
        const number = readNumber(cells[at] ?? "");
        if (!isValid(number)) throw new Error("is not the kind of number that this column takes");
        return number;
      } catch (error) {
        throw new Error(`line ${line}: ${header.cells[at]} "${cells[at] ?? ""}" ${error.message}`);
      }
    };
    const count = (at) => (cells[at] ? Number(read(at, (number) => Number.isSafeInteger(Number(number)))) : undefined);
    const amounts = (columns, keep) =>
      Object.fromEntries(columns.flatMap((at, k) => (keep(at) ? [[dimensions[k], read(at)]] : [])));
    return {
      name: cells[nameAt] || `line ${line}`,
      price: Number(read(price, (number) => Number.isFinite(Number(number)))),
      capacity: amounts(capacity, () => true),
      reserved: amounts(reserved, (at) => cells[at]),
      available: count(available),
      maxItems: count(maxItems),
    };
  });
}
