// Random statements whose outcome in PostgreSQL does not depend on the order in which it visits rows or fires triggers.

export const SCHEMA = `
  CREATE TABLE a (id INT PRIMARY KEY, u INT UNIQUE, up INT REFERENCES a ON DELETE SET NULL ON UPDATE CASCADE, n INT CHECK (n <> 3));
  CREATE TABLE b (a INT REFERENCES a ON DELETE CASCADE ON UPDATE CASCADE, id INT, n INT NOT NULL DEFAULT 1, m INT, PRIMARY KEY (a, id), CHECK (n <= m));
  CREATE TABLE c (id INT PRIMARY KEY, a INT, b INT, n INT, FOREIGN KEY (b, a) REFERENCES b (id, a) MATCH FULL ON DELETE CASCADE ON UPDATE SET NULL);
  CREATE TABLE d (u INT DEFAULT 0 REFERENCES a (u) ON DELETE SET DEFAULT ON UPDATE CASCADE, c INT REFERENCES c ON DELETE RESTRICT ON UPDATE RESTRICT, n INT);
  CREATE TABLE e (id INT PRIMARY KEY, f INT, n INT, m INT, UNIQUE (n) DEFERRABLE INITIALLY DEFERRED, UNIQUE NULLS NOT DISTINCT (f, m));
  CREATE TABLE f (id INT PRIMARY KEY, e INT REFERENCES e DEFERRABLE, n INT, m INT UNIQUE DEFERRABLE);
  ALTER TABLE e ADD FOREIGN KEY (f) REFERENCES f DEFERRABLE INITIALLY DEFERRED`;

export const TABLES = {
  a: ["id", "u", "up", "n"],
  b: ["a", "id", "n", "m"],
  c: ["id", "a", "b", "n"],
  d: ["u", "c", "n"],
  e: ["id", "f", "n", "m"],
  f: ["id", "e", "n", "m"],
};

/** These are checked only after a statement, so their values may all be shifted at once. */
const SHIFTED = ["a.n", "b.n", "b.m", "c.n", "d.n", "e.n", "f.m"];
const CONSTRAINTS = [
  ["c", "UNIQUE (a, n)"],
  ["d", "CHECK (n IS NOT NULL OR c IS NULL)"],
  ["f", "FOREIGN KEY (n) REFERENCES f"],
  ["b", "CHECK (coalesce(m, 0) BETWEEN 0 AND 4)"],
];

/** The statements of one transaction. */
export function randomTransaction(random) {
  const below = (count) => Math.floor(random() * count);
  const pick = (items) => items[below(items.length)];
  const value = () => (random() < 0.2 ? pick(["NULL", "NULL", "DEFAULT"]) : below(5));

  function statement() {
    const [table, choice] = [pick(Object.keys(TABLES)), random()];
    const columns = TABLES[table];
    const where = `${pick(columns)} ${pick([`= ${below(5)}`, `= ${below(5)}`, `= ${below(5)}`, "IS NULL", `> ${below(5)}`])}`;
    if (choice < 0.6) {
      const rows = Array.from({ length: random() < 0.8 ? 1 : 2 }, () => `(${columns.map(value)})`);
      const clause = "abc".includes(table) && random() < 0.3 ? " ON CONFLICT DO NOTHING" : "";
      return `INSERT INTO ${table} VALUES ${rows}${clause}`;
    }
    if (choice < 0.83) return `UPDATE ${table} SET ${pick(columns)} = ${value()} WHERE ${where}`;
    if (choice < 0.93) return `DELETE FROM ${table} WHERE ${where}`;
    const [own, column] = pick(SHIFTED).split(".");
    return choice < 0.97 && own !== "c"
      ? `UPDATE ${own} SET ${column} = (${column} + 1) % 5`
      : `SET CONSTRAINTS ALL ${pick(["DEFERRED", "IMMEDIATE"])}`;
  }

  if (random() > 0.06) return Array.from({ length: 1 + below(3) }, statement);
  const number = below(CONSTRAINTS.length);
  const [table, definition] = CONSTRAINTS[number];
  return [
    `ALTER TABLE ${table} ${random() < 0.6 ? `ADD CONSTRAINT k${number} ${definition}` : `DROP CONSTRAINT k${number}`}`,
  ];
}
