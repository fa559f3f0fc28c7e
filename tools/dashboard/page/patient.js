// New patient: asks first, since it ends the run.

import { $, busy, write } from "./dom.js";
import { LONGEST_CODE } from "./findings.js";
import { post } from "./requests.js";

export class NewPatient {
  #bed = {};
  #asked = null; // the bed as it was when the question was put

  constructor() {
    $("patient-code").maxLength = LONGEST_CODE;
    $("new-patient").onclick = () => {
      [this.#asked, $("patient-code").value] = [this.#bed, ""];
      write($("patient-loss"), this.#bed.recording ? "" : "This run is not being recorded, so save any report of it first.");
      write($("patient-refusal"), "");
      $("patient").showModal();
    };
    $("patient-cancel").onclick = () => $("patient").close();
    $("patient").firstElementChild.onsubmit = (event) => {
      event.preventDefault();
      busy($("patient-begin"), () => post(this.#asked, { type: "new_patient", code: $("patient-code").value })
        .then(() => $("patient").close(), ({ message }) => write($("patient-refusal"), message)));
    };
  }

  show(bed) {
    this.#bed = bed;
    $("new-patient").hidden = !bed.own || bed.state === "ended";
    $("code").hidden = !bed.code;
    write($("code"), bed.code ?? "");
  }
}
