<template>
  <div class="ms-slider" role="group" :aria-label="label">
    <span>{{ label }}</span>
    <span v-if="unit" class="ms-amount">
      <input type="number" step="any" :aria-label="`${label}, ${unit}`" :value="typed()"
        @input="draft = $event.target.value" @change="enter($event.target.value)" />{{ unit }}
    </span>
    <output v-else>{{ texts[place()] }}</output>
    <input type="range" min="0" :max="values.length - 1" :value="place()" :aria-label="label"
      :aria-valuetext="unit ? `${now()} ${unit}` : texts[place()]"
      @input="move(values[$event.target.value])" />
  </div>
</template>

<script>
// One value is on its way at a time, so a drag never queues more than the server can draw.
module.exports = {
  data: () => ({ own: null, sent: null, draft: null }),
  watch: { answers() { this.answered(); } },
  methods: {
    now() { return this.own === null ? this.value : this.own; },
    typed() { return this.draft === null ? this.now() : this.draft; },
    place() {
      const gaps = this.values.map(each => Math.abs(each - this.now()));
      return gaps.indexOf(Math.min(...gaps));
    },
    enter(text) { this.draft = null; this.move(Number(text) || 0); },
    move(value) { this.own = value; if (this.sent === null) this.send(); },
    send() {
      if (this.own === this.value) { this.own = null; return; }
      this.pick(this.sent = this.own);
      this.timer = setTimeout(() => this.answered(), 5000);
    },
    answered() {
      clearTimeout(this.timer);
      const behind = this.own !== null && this.own !== this.sent;
      this.sent = null;
      if (behind) this.send(); else this.own = null;
    },
  },
};
</script>
