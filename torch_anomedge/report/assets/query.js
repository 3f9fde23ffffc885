// What was typed in the search, as a query for the `source`.

const FIELD_NAMES = [...data.ends, ...data.edgeColumns];

// Words must all be found, "in quotes" they are one, and amount>1000 or time=2025-04 compares a column.
function parseSearch(typed) {
  const plain = (name) => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
  const conditions = [];
  const text = typed.toLowerCase().replace(/(?<=^|\s)("[^"]+"|[^\s<>="]+)\s*(<=|>=|[<>=])\s*("[^"]*"|[^\s"]*)/g, (all, name, sign, given) => {
    const [field, value] = [FIELD_NAMES.findIndex((known) => plain(known) && plain(known) === plain(name)), given.replaceAll('"', "")];
    if (field < 0) return all;
    const amount = Number(value.replace(/,(?=\d{3}(\D|$))/g, "").replace(",", "."));
    // A condition that is still being typed hides nothing.
    if (value) conditions.push([field, sign, data.fields[field].kind === "number" && Number.isFinite(amount) ? amount : value]);
    return "";
  }).trim();
  const terms = [...text.matchAll(/"([^"]+)"|\S+/g)].map(([all, quoted]) => quoted ?? all);
  return { text, terms: terms.slice(0, 20), conditions: conditions.slice(0, 20) };
}
