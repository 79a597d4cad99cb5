// Not a module: it must run before the first paint, or a dark room gets a white flash.
{
  const dark = matchMedia("(prefers-color-scheme: dark)");
  const apply = () => {
    const chosen = localStorage.getItem("faultlens.theme");
    document.documentElement.dataset.theme = chosen ?? (dark.matches ? "dark" : "light");
    dispatchEvent(new Event("themed"));
  };
  dark.addEventListener("change", apply);
  addEventListener("storage", apply);
  apply();
}
