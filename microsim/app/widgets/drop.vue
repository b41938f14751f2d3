<template>
  <div class="ms-drop" :class="{ 'ms-over': over }" @dragover.prevent="over = true"
    @dragleave="over = false" @drop.prevent="dropped">
    <template v-if="queue.length">
      <span>Copying {{ queue[0].name }}</span>
      <progress :value="offset" :max="queue[0].size || 1" aria-label="Upload"></progress>
      <button class="ms-button" @click="stop">Cancel</button>
    </template>
    <template v-else>
      <button class="ms-button" @click="$refs.input.click()">{{ label }}</button>
      <span>{{ hint }}</span>
    </template>
    <input ref="input" type="file" multiple hidden :aria-label="label" @change="chosen" />
  </div>
</template>

<script>
// Each piece waits for the server's answer, which may turn the rest of its file away.
module.exports = {
  data: () => ({ over: false, queue: [], offset: 0, pieceBytes: 2000000 }),
  watch: {
    answer([, wanted]) {
      if (!this.queue.length) return;
      this.offset += this.pieceBytes;
      if (!wanted || this.offset >= this.queue[0].size) { this.queue.shift(); this.offset = 0; }
      this.next();
    },
  },
  methods: {
    chosen(event) { this.add([...event.target.files]); event.target.value = ""; },
    async dropped(event) {
      this.over = false;
      const entries = [...event.dataTransfer.items].map(item => item.webkitGetAsEntry());
      const loose = [...event.dataTransfer.files], folder = entries.find(entry => entry && entry.isDirectory);
      if (!folder) return this.add(loose);
      const inside = await new Promise(done => folder.createReader().readEntries(done));
      const files = inside.filter(entry => entry.isFile && !entry.name.startsWith("."));
      this.add(await Promise.all(files.map(entry => new Promise(done => entry.file(done)))));
    },
    add(files) {
      const idle = !this.queue.length;
      this.queue.push(...files);
      if (idle && files.length) this.next();
    },
    stop() { this.queue = []; this.offset = 0; this.finished(null); },
    async next() {
      const file = this.queue[0], offset = this.offset;
      if (!file) return this.finished(null);
      const bytes = await file.slice(offset, offset + this.pieceBytes).arrayBuffer().catch(() => new ArrayBuffer(0));
      if (file === this.queue[0]) this.piece({ name: file.name, size: file.size, offset }, [bytes]);
    },
  },
};
</script>
