<template>
  <label class="ms-field">
    <span>{{ label }}</span>
    <select v-model="shown" :aria-label="label" @change="pick(shown)">
      <option v-for="(text, index) in texts" :value="index">{{ text }}</option>
    </select>
  </label>
</template>

<script>
module.exports = {
  data: () => ({ shown: -1 }),
  created() { this.shown = this.chosen; },
  watch: {
    chosen() { this.shown = this.chosen; },
    answers() { this.shown = this.chosen; },
    texts() { this.shown = this.chosen; },
  },
};
</script>
