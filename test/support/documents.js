// Reads XML into plain trees, apart from the code under test, so that it can judge what comes back.
import { SaxesParser } from "saxes";
import { collect } from "./repositories.js";

export const COMPANY_KEYS = `(/, (db, {}))
(/db, (dept, {name}))
(/db/dept, (emp, {fn, ln}))
(/db/dept/emp, (sal, {}))
(/db/dept/emp, (tel, {.}))
`;
export const FINANCE = '/db/dept[name="finance"]';
export const JOHN = `${FINANCE}/emp[fn="John"][ln="Doe"]`;

export const emp = (name, rest = "") => `<emp><fn>${name.replace(" ", "</fn><ln>")}</ln>${rest}</emp>`;
export const dept = (name, ...emps) => `<dept><name>${name}</name>${emps.join("")}</dept>`;
export const db = (...depts) => `<db>${depts.join("")}</db>`;

/** The four versions of the company in "Archiving Scientific Data", Figure 2. */
export const COMPANY = [
  db(dept("finance")),
  db(dept("finance", emp("Jane Smith"))),
  db(dept("finance", emp("John Doe", "<sal>90K</sal><tel>123-4567</tel>")), dept("marketing", emp("John Doe"))),
  db(
    dept(
      "finance",
      emp("John Doe", "<sal>95K</sal><tel>123-4567</tel>"),
      emp("Jane Smith", "<sal>90K</sal><tel>123-6789</tel><tel>112-3456</tel>"),
    ),
  ),
];

/** Commits a version of the document `d`. */
export const add = (repo, text, options) => repo.doc.add("d", { text: [text] }, options);
export const textOf = async (pieces) => (await collect(pieces)).join("");
export const changesOf = async (repo, options) =>
  (await collect(repo.doc.diff("d", { from: "main~1", ...options }))).map(({ op, path }) => `${op} ${path}`);

/** `{ name, attributes, content }`, where content is text, elements and `{ markup }`. */
export function parseXml(text) {
  const parser = new SaxesParser({ xmlns: true });
  const open = [{ content: [] }];
  const push = (item) => open.at(-1).content.push(item);
  const pushText = (more) => {
    const { content } = open.at(-1);
    if (more) content.push(typeof content.at(-1) === "string" ? content.pop() + more : more);
  };
  parser.on("opentag", ({ name, attributes }) => {
    const values = Object.values(attributes).map((each) => [each.name, each.value]);
    const element = { name, attributes: Object.fromEntries(values), content: [] };
    push(element);
    open.push(element);
  });
  parser.on("closetag", () => open.pop());
  parser.on("text", pushText);
  parser.on("cdata", pushText);
  parser.on("comment", (comment) => push({ markup: `<!--${comment}-->` }));
  parser.on("processinginstruction", ({ target, body }) => push({ markup: `<?${target} ${body}?>` }));
  parser.write(text).close();
  return open[0].content.find(({ name }) => name);
}

/**
 * A text that is the same for elements that differ only in the order of keyed siblings, and in the space and comments
 * between them. Text, and the elements that `isWhole` names, count in their order and to the last space.
 */
export function canonical(element, isWhole = () => false, isExact = false) {
  if (!element.name) return JSON.stringify(element);
  const { name, attributes, content } = element;
  const exact = isExact || isWhole(name);
  const children = content.filter((item) => item.name);
  const formOf = (item) => canonical(item, isWhole, exact);
  const parts =
    exact || children.length === 0 || content.some((item) => item.trim?.())
      ? content.map(formOf)
      : [
          ...children.filter((child) => isWhole(child.name)).map(formOf),
          ...children
            .filter((child) => !isWhole(child.name))
            .map(formOf)
            .sort(),
        ];
  return `<${name} ${JSON.stringify(Object.entries(attributes).sort())}>\n${parts.join("\n")}</>`;
}

export const formOfXml = (text, isWhole) => canonical(parseXml(text), isWhole);

const holds = (timestamp, version) =>
  timestamp.split(",").some((run) => {
    const [first, last = first] = run.split("-").map(Number);
    return first <= version && version <= last;
  });

/** The root element of one version, from the tree of an archive. */
export function versionIn(archive, version) {
  function contentOf(items, attributes) {
    return items.flatMap((item) => {
      if (item.name !== "T") return item.name ? elementOf(item) : item;
      if (!holds(item.attributes.t, version)) return [];
      if (!item.attributes.attribute) return contentOf(item.content, attributes);
      attributes[item.attributes.attribute] = item.content.join("");
      return [];
    });
  }
  function elementOf({ name, attributes, content }) {
    const own = { ...attributes };
    return { name, attributes: own, content: contentOf(content, own) };
  }
  return elementOf(archive.content.find(({ name }) => name)).content.find(({ name }) => name);
}
