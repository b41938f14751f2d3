<template><span hidden></span></template>

<script>
module.exports = {
  mounted() {
    this.read = () => { try { this.found(localStorage.getItem(this.name) || ""); } catch {} };
    this.read();
    window.addEventListener("storage", this.read);  // from the visitor's other tabs
  },
  destroyed() { window.removeEventListener("storage", this.read); },
  watch: { text() { try { localStorage.setItem(this.name, this.text); } catch {} } },
};
</script>
