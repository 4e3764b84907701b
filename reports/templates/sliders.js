for (const slider of document.querySelectorAll(".slider")) {
  const frames = JSON.parse(slider.dataset.frames);
  const input = slider.querySelector("input");
  const bars = slider.querySelectorAll(".bar");
  const show = () => {
    const frame = frames[input.value];
    // Scaled to the frame's tallest bar, but never so far that a flat law looks concentrated.
    const top = Math.max(...frame.law, 0.4);
    frame.law.forEach((p, k) => {
      bars[k].style.height = `${(100 * p) / top}%`;
      bars[k].title = p;
    });
    slider.querySelector(".setting").textContent = frame.setting;
    input.setAttribute("aria-valuetext", frame.setting);
    const readings = Object.entries(frame.readings).map(([name, value]) => `${name}: ${value}`);
    slider.querySelector("output").textContent = [`Tallest bar: ${Math.max(...frame.law).toFixed(3)}`, ...readings].join(" · ");
  };
  input.addEventListener("input", show);
  show();
  slider.classList.add("live");
}
