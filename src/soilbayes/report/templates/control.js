for (const control of document.querySelectorAll(".control")) {
  const { readings, frames } = JSON.parse(control.querySelector("script").textContent);
  const sliders = [...control.querySelectorAll("input")];
  const outputs = control.querySelectorAll("output");
  const redraw = () => {
    let position = 0;
    sliders.forEach((slider, i) => {
      position = position * readings[i].length + slider.valueAsNumber;
      outputs[i].textContent = readings[i][slider.valueAsNumber];
      slider.setAttribute("aria-valuetext", outputs[i].textContent);
    });
    const frame = frames[position];
    control.querySelector(".reading").textContent = frame.text;
    control.querySelectorAll("svg").forEach((plot, i) => {
      plot.querySelector('[data-part="band"] path').setAttribute("d", frame.paths[i][0]);
      plot.querySelector('[data-part="median"] path').setAttribute("d", frame.paths[i][1]);
      for (const test of plot.querySelectorAll('[data-part^="test-"]')) {
        test.classList.toggle("near", frame.near.includes(Number(test.dataset.part.slice(5))));
      }
    });
  };
  control.addEventListener("input", redraw);
  redraw();
}
