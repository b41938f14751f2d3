<template>
  <label class="ms-field">
    <span>{{ label }}</span>
    <textarea v-if="rows" v-model="draft" :rows="rows" :aria-label="label" :placeholder="hint"
      spellcheck="false" @input="typing = true" @change="send"></textarea>
    <input v-else v-model="draft" :aria-label="label" :placeholder="hint" :type="kind" step="any"
      maxlength="200" @input="typing = true" @change="send" @keyup.enter="submit(null)" />
  </label>
</template>

<script>
module.exports = {
  data: () => ({ draft: "", typing: false }),
  created() { this.follow(); },
  watch: { text() { this.follow(); }, answers() { this.follow(); } },
  methods: {
    follow() { if (!this.typing) this.draft = this.text; },
    send() { this.typing = false; this.pick(this.draft); },
  },
};
</script>
