// Lists the sections that hold every word of the query, those with it in their heading first.
"use strict";

const sections = JSON.parse(document.getElementById("sections").textContent);
const box = document.getElementById("query");
const list = document.getElementById("found");

// Without accents or capitals, and with subscripts as digits, so that "some r0" finds "Somé R₀".
const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();

function search() {
  const words = plain(box.value).split(/\s+/).filter(Boolean);
  const found = [];
  for (const section of words.length ? sections : []) {
    const [heading, text] = (section.plain ??= [plain(section.heading), plain(section.text)]);
    if (words.every((word) => heading.includes(word) || text.includes(word))) {
      let score = 0;
      for (const word of words) {
        score += 20 * heading.split(/\W+/).includes(word) + 10 * heading.includes(word);
        score += Math.min(9, text.split(word).length);
      }
      found.push({ section, score, start: Math.max(0, text.indexOf(words[0]) - 60) });
    }
  }
  found.sort((first, second) => second.score - first.score);
  list.replaceChildren();
  for (const { section, start } of found.slice(0, 40)) {
    const item = list.appendChild(document.createElement("li"));
    const link = item.appendChild(document.createElement("a"));
    link.href = section.address;
    link.textContent = section.heading;
    const excerpt = item.appendChild(document.createElement("p"));
    excerpt.className = "aside";
    excerpt.textContent = `${section.page}: …${section.text.slice(start, start + 180)}…`;
  }
  const count = `Sections found: ${found.length}${found.length > 40 ? ". The best 40:" : ""}`;
  document.getElementById("count").textContent = words.length ? count : "";
}

box.oninput = search;
search();
