// JupyterLite's kernel loads this in place of pyodide.js. It adds our wheels to Pyodide's lock
// file, so that a plain `import` fetches them. Only the browser can do that: their addresses must
// be absolute, and the lock file may be on the CDN.

// Two notices that would show in a notebook, and that say nothing to its reader.
const QUIET = `
import logging, warnings
warnings.filterwarnings("ignore", "tqdm:disabling monitor support")
logging.getLogger("matplotlib.font_manager").addFilter(
    lambda record: "building the font cache" not in record.getMessage()
)
`;

async function fetchJson(address) {
  const response = await fetch(address, { cache: "no-cache" });
  if (!response.ok) {
    throw new Error(`Python could not start: ${address} answered ${response.status}.`);
  }
  return response.json();
}

self.loadPyodide = async function (options) {
  const here = options.indexURL;
  const setup = await fetchJson(new URL("setup.json", here));
  const indexURL = new URL(setup.pyodide, here).href;

  const lock = await fetchJson(indexURL + "pyodide-lock.json");
  for (const [name, entry] of Object.entries(setup.packages)) {
    lock.packages[name] = { ...entry, file_name: new URL(entry.file_name, here).href };
  }
  const lockFileURL = URL.createObjectURL(new Blob([JSON.stringify(lock)]));

  importScripts(indexURL + "pyodide.js"); // which replaces this function with Pyodide's own
  const pyodide = await self.loadPyodide({ ...options, indexURL, lockFileURL });
  pyodide.runPython(QUIET, { globals: pyodide.toPy({}) });
  return pyodide;
};
