<template>
  <label class="ms-field">
    <span>{{ label }}</span>
    <textarea v-if="rows" v-model="draft" :rows="rows" :aria-label="label" :placeholder="hint"
      spellcheck="false" @change="enter(draft)"></textarea>
    <input v-else v-model="draft" :aria-label="label" :placeholder="hint" :type="kind" step="any"
      maxlength="200" @change="enter(draft)" />
  </label>
</template>

<script>
module.exports = {
  data: () => ({ draft: "" }),
  created() { this.draft = this.text; },
  watch: { text() { this.draft = this.text; } },
};
</script>
