// Marks the answer in each exercise's box, by the replies that verdicts/exercises.py lists.
"use strict";

// A number, or text such as "0,25", "1/4" or "25%". Anything else is NaN.
function asNumber(text) {
  const written = text.replace(/(\d)\s(?=\d{3}\b)/g, "$1").replace(",", ".").replace("−", "-");
  if (written.endsWith("%")) return asNumber(written.slice(0, -1).trim()) / 100;
  if (/^[-+]?\d+\/\d+$/.test(written)) return written.split("/")[0] / written.split("/")[1];
  return /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(written) ? Number(written) : NaN;
}

function reply(text, key) {
  if (text === "") return "Type your answer in the box.";
  if (new RegExp(key.unclearComma).test(text)) return key.aboutCommas;
  const value = asNumber(text);
  if (!Number.isFinite(value)) return `The answer is one number, and '${text}' is not.`;
  const short = (number) => Number(number.toPrecision(6));
  for (const [target, tolerance, words] of key.replies) {
    if (Math.abs(value - target) <= tolerance * Math.max(Math.abs(value), Math.abs(target))) {
      return words.replace("{value}", short(value)).replace("{share}", short(value / 100));
    }
  }
  const words = `Not yet: too ${value > key.replies[0][0] ? "high" : "low"}.`;
  return value === Number(value.toPrecision(2)) ? `${words} Give three figures.` : words;
}

for (const form of document.querySelectorAll("form.exercise")) {
  form.hidden = false;
  form.onsubmit = (event) => {
    event.preventDefault();
    const key = JSON.parse(atob(form.dataset.key));
    form.querySelector("output").textContent = reply(form.querySelector("input").value.trim(), key);
  };
}
