// Replaces MkDocs's search, which needs a server. Lists the sections that hold every word.
function search(sections) {
  const box = document.getElementById("mkdocs-search-query");
  const results = document.getElementById("mkdocs-search-results");
  const add = (parent, tag, fields) =>
    parent.appendChild(Object.assign(document.createElement(tag), fields));
  const count = (text, word) => text.toLowerCase().split(word).length - 1;

  function show() {
    const words = box.value.toLowerCase().split(/\s+/).filter(Boolean);
    const score = ({ title, text }) =>
      words.reduce((all, word) => all * (10 * count(title, word) + count(text, word)), 1);
    const found = sections.filter((s) => words.length && s.location.includes("#") && score(s));
    results.textContent = found.length ? "" : results.dataset.noResultsText;
    for (const { location, title, text } of found.sort((a, b) => score(b) - score(a))) {
      const article = add(results, "article", {});
      const start = text.lastIndexOf(" ", text.toLowerCase().indexOf(words[0]) - 60) + 1;
      add(add(article, "h3", {}), "a", { href: location, textContent: title });
      add(article, "p", { textContent: `${text.slice(start, start + 240)}…` });
    }
  }
  box.value = new URLSearchParams(window.location.search).get("q") ?? "";
  box.addEventListener("input", show);
  show();
}

if (document.getElementById("mkdocs-search-results")) {
  document.body.appendChild(document.createElement("script")).src = "search/search_index.js";
}
