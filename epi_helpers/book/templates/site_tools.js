// Added to JupyterLite's pages: links to the book, handing in, and news of a later version.
"use strict";

// Jupyter looks for a link's target among its own files. The evidence is a page of the book.
addEventListener(
  "click",
  (event) => {
    const link = event.target.closest?.("a");
    if (link?.pathname?.endsWith("/evidence.html")) {
      link.target = "_blank";
      event.stopPropagation();
    }
  },
  true,
);

function openNotebook() {
  const context = window.jupyterapp?.shell.currentWidget?.context;
  return context?.isReady && context.path.endsWith(".ipynb") ? context : null;
}

// Jupyter's own Download gives the last saved version. This gives what is on the screen.
function downloadWork() {
  const context = openNotebook();
  const file = new Blob([context.model.toString()], { type: "application/x-ipynb+json" });
  const link = document.createElement("a");
  link.href = URL.createObjectURL(file);
  link.download = context.path.split("/").pop();
  link.click();
}

// A saved copy hides the published notebook, so it moves to another name.
async function openLaterVersion() {
  const context = openNotebook();
  const { contents } = window.jupyterapp.serviceManager;
  const time = new Date().toISOString().slice(0, 19).replace(/\D/g, "-");
  const content = context.model.toJSON();
  const kept = context.path.replace(/\.ipynb$/, `-my-copy-${time}.ipynb`);
  await contents.save(kept, { type: "notebook", format: "json", content });
  await context.save();
  await contents.delete(context.path);
  location.reload();
}

async function hasLaterVersion(context) {
  try {
    const address = `../files/${encodeURIComponent(context.path)}`;
    const published = await (await fetch(address, { cache: "no-cache" })).json();
    return published.metadata.site_version !== context.model.getMetadata("site_version");
  } catch {
    return false; // it is the student's own notebook, or the site cannot be reached
  }
}

function addButton(bar, words, action) {
  const button = bar.appendChild(document.createElement("button"));
  button.textContent = words;
  button.style.cssText = "display: block; margin: 4px 0 0 auto; padding: 8px; font: 14px system-ui";
  button.onclick = action;
  return button;
}

addEventListener("load", () => {
  const bar = document.body.appendChild(document.createElement("div"));
  bar.style.cssText = "position: fixed; right: 8px; bottom: 28px; z-index: 1000; max-width: 90vw";
  const news = "There is a later version. Open it, and keep my copy in the file list";
  const later = addButton(bar, news, openLaterVersion);
  addButton(bar, "Download my work", downloadWork);
  bar.hidden = true;
  let checked = null;
  setInterval(async () => {
    const context = openNotebook();
    bar.hidden = !context;
    if (context && context !== checked) {
      checked = context;
      later.style.display = "none";
      if (await hasLaterVersion(context)) later.style.display = "block";
    }
  }, 500);
});
