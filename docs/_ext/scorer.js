// Sphinx's own weights, but a page whose file is named for the query comes first. The guides'
// titles are tasks, so without this "horizon" would not lead to horizon.md.
var Scorer = {
  score: ([docname, , , , score]) => {
    const query = new URLSearchParams(location.search).get("q") ?? "";
    const name = query.trim().toLowerCase().replace(/\s+/g, "_");
    const page = docname.split("/").pop().toLowerCase();
    return name.length > 2 && page.startsWith(name) ? score + 20 : score;
  },
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,
};
