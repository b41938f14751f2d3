<template><span hidden></span></template>

<script>
module.exports = {
  mounted() {
    try { this.found(localStorage.getItem(this.name) || ""); } catch {}
    // The second click of a double click would land on the row that moved up after the first.
    this.once = event => {
      if (event.detail > 1 && event.target.closest(".v-btn[aria-label]")) event.stopPropagation();
    };
    document.addEventListener("click", this.once, true);
  },
  destroyed() { document.removeEventListener("click", this.once, true); },
};
</script>
